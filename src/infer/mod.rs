//! What follows from the answers: their derivatives, and how well they explain data.

pub mod impossible;
pub mod sensitivity;
