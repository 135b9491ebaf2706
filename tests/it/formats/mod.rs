//! The files that we write, and lumping. `scripts/check_with_storm.py` runs every format in
//! Storm and PRISM.

mod explicit;
mod lumping;
mod phases;
mod planted;
mod programs;
mod sets;
