//! How firings come about in a stretch of time.

use super::Kinetics;
use super::thinning::Ceilings;
use crate::base::problem::Problem;
use crate::network::Phase;

/// A rate, or what is wrong with it. The problem is boxed to keep the hot loop's results small.
pub type Rate = Result<f64, Box<Problem>>;

pub trait Pace {
    /// The rate at which a reaction is proposed. `padded` is the state, followed by a 1.
    fn proposed(&self, kinetics: &Kinetics, reaction: usize, padded: &[f64]) -> Rate;

    /// Its true rate at `elapsed` into the stretch, if that may be less.
    fn actual(&self, reaction: usize, state: &[f64], elapsed: f64) -> Option<Rate>;
}

pub struct Steady;

impl Pace for Steady {
    #[inline(always)]
    fn proposed(&self, kinetics: &Kinetics, reaction: usize, padded: &[f64]) -> Rate {
        kinetics.propensity(reaction, padded)
    }

    #[inline(always)]
    fn actual(&self, _: usize, _: &[f64], _: f64) -> Option<Rate> {
        None
    }
}

/// A stretch that begins at `start` and lies in one piece of a phase whose rates vary.
pub struct Thinned<'a> {
    pub phase: &'a Phase,
    pub ceilings: &'a Ceilings,
    pub piece: usize,
    pub start: f64,
}

impl Pace for Thinned<'_> {
    fn proposed(&self, kinetics: &Kinetics, reaction: usize, padded: &[f64]) -> Rate {
        let (in_state, state) =
            (kinetics.propensity(reaction, padded)?, &padded[..padded.len() - 1]);
        Ok(self.ceilings.ceiling(self.phase, (reaction, self.piece), state, in_state)?)
    }

    fn actual(&self, reaction: usize, state: &[f64], elapsed: f64) -> Option<Rate> {
        let rate = || Ok(self.phase.propensity_at(reaction, state, self.start + elapsed)?);
        self.ceilings.varies(reaction).then(rate)
    }
}
