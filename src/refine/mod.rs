//! Working on the questions until they are answered as accurately as was asked, or a budget runs out.

pub mod accuracy;
pub mod advice;
mod estimate;
mod handover;
mod observe;
mod pass;
pub mod record;
pub mod rounds;
pub mod simulation;
