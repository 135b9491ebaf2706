//! What follows from the answers: their derivatives, and how well they explain data.

pub mod explanation;
pub mod likelihood;
pub mod sensitivity;
pub mod turns;
