//! The reward that is earned until a goal is reached, from every state of the last phase.

use crate::base::budget::Stopped;
use crate::chain::{Chain, Chains, SINK};
use crate::expr::{Expr, Interval};
use crate::solve::longrun::absorption::Absorption;
use crate::solve::longrun::drift::{Core, Obstacle, is_never_negative};
use crate::solve::longrun::excursions::{Attempt, Excursions, MAY_MISS};
use crate::solve::matrix::graph::{can_end_as, closure, role_of, settle_fates};
use crate::solve::query::truth::{ByState, Truths, roles};
use crate::solve::{Effort, Role};

/// The mean is estimated only if no more than this share of the mass leaves before the goal,
const MOST_LOST: f64 = 0.01;
/// and what that mass is guessed to earn is at most this share of what it is on half of the states.
const FALLING: f64 = 0.9;
/// A loss below these cannot be seen to fall: by elimination, and by sweeps.
const LEAST_LOST: f64 = 1e-150;
const LEAST_LOST_IF_SWEPT: f64 = 1e-9;

pub const CHANGES: &str =
    "the model changes with time, and the goal may be reached by way of states that were not kept";

pub struct Reach {
    /// Infinite where the goal may be missed.
    pub values: ByState,
    /// The goal says yes, and a state from which it may be missed says no.
    pub roles: Vec<Role>,
    /// By state, whether its value depends on what happens outside the kept states.
    pub is_open: Vec<bool>,
    /// If there is one, the values of the open states are estimates.
    pub obstacle: Option<Obstacle>,
    /// The core of the proof, if there is one.
    pub core: Option<Core>,
    /// The relative error from rounding.
    pub rounding: f64,
}

/// `entering` has the mass that enters the first states, which decides whether an estimate is given.
pub fn reach(
    chains: &Chains,
    goal: &[bool],
    value: &Expr,
    entering: &[f64],
    effort: &Effort,
) -> Result<Reach, Stopped> {
    let last = chains.phases.len() - 1;
    let (chain, phase) = (&chains.phases[last], &chains.system.phases[last]);
    let truths: Truths = [vec![true; goal.len()], goal.to_vec()];
    let mut roles = roles(&truths, true);
    for (state, fate) in settle_fates(chain, &roles).into_iter().enumerate() {
        if fate == Role::No {
            roles[state] = Role::No;
        }
    }
    for (state, may_miss) in can_end_as(chain, &roles, Role::No).into_iter().enumerate() {
        if may_miss {
            roles[state] = Role::No;
        }
    }
    let is_open = can_end_as(chain, &roles, Role::Lost);
    let rates = chain.evaluate(value, phase);
    let absorption = Absorption::new(chain, &roles, effort)?;
    let with_sink_worth = |worth: f64| {
        absorption.expected(|s| rates[s as usize], |s| if s == SINK { worth } else { 0.0 })
    };
    let mut values = with_sink_worth(0.0)?;
    let (mut obstacle, mut core) = (None, None);
    if is_open.contains(&true) {
        let proof = match effort.proves {
            true => beyond(chains, &absorption, &roles, (value, &rates))?,
            false => Err(Obstacle::NotTried),
        };
        match proof {
            Ok((Interval { low, high }, used)) => {
                core = Some(used);
                if low < 0.0 {
                    [values[0], _] = with_sink_worth(low)?;
                }
                [_, values[1]] = with_sink_worth(high)?;
            }
            Err(reason) => {
                let loss = Loss::new(&absorption, &roles, &values)?;
                // With a core, the mass is known to come back.
                let returns = matches!(reason, Obstacle::Needs(_))
                    || loss.falls(chain, (&roles, &is_open), &rates, entering, effort)?;
                loss.widen(&mut values, returns, is_never_negative(chains, value));
                obstacle = (returns || !effort.proves).then_some(reason);
            }
        }
    }
    for state in (0..roles.len()).filter(|&state| roles[state] == Role::No) {
        (values[0][state], values[1][state]) = (f64::INFINITY, f64::INFINITY);
    }
    let rounding = absorption.system.rounding();
    Ok(Reach { values, roles, is_open, obstacle, core, rounding })
}

/// By state, whether it is sure that nothing more is earned at these `rates`.
pub fn earns_no_more(chain: &Chain, rates: &[f64]) -> Vec<bool> {
    // A state that earns counts like the sink, which may.
    let roles =
        Vec::from_iter(rates.iter().map(|&x| if x == 0.0 { Role::Live } else { Role::Lost }));
    can_end_as(chain, &roles, Role::Lost).into_iter().map(|may_earn| !may_earn).collect()
}

/// Bounds on what is earned from the sink until the goal.
fn beyond(
    chains: &Chains,
    absorption: &Absorption,
    roles: &[Role],
    (value, rates): (&Expr, &[f64]),
) -> Attempt<(Interval, Core)> {
    let [chain] = &chains.phases[..] else { return Ok(Err(Obstacle::Because(CHANGES))) };
    if closure(chain, [0], |_| true)[..chains.starts().len()].contains(&false) {
        return Ok(Err(Obstacle::Because(
            "the model may start in states that do not lead to each other",
        )));
    }
    // The states were kept as the mass came, so the middle one is of a typical size.
    let found = Core::find(chains, 0, chain.len() as u32 / 2).and_then(|core| {
        Ok((core.earned_to_enter(chain, &value.at_time(chains.system.phases[0].clock))?, core))
    });
    let (to_core, core) = match found {
        Ok(found) => found,
        Err(reason) => return Ok(Err(Obstacle::Because(reason))),
    };
    let Some(edge) = core.edge_in(chain) else { return Ok(Err(Obstacle::Needs(core.into()))) };
    if edge.iter().any(|&state| roles[state as usize] == Role::No) {
        return Ok(Err(Obstacle::Because(MAY_MISS)));
    }
    let excursions = match Excursions::new(absorption, &edge, &core)? {
        Ok(excursions) => excursions,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    let low = -excursions.beyond(-to_core.low, |state| -rates[state as usize])?;
    let high = excursions.beyond(to_core.high, |state| rates[state as usize])?;
    Ok(if (high - low).is_finite() {
        Ok((Interval { low, high }, core))
    } else {
        Err(Obstacle::Needs(core.into()))
    })
}

/// A guess at what lost mass earns, where kept mass earns up to `size`. That kept states earn
/// nothing says little of the others.
pub fn or_one(size: f64) -> f64 {
    if size > 0.0 { size } else { 1.0 }
}

/// What leaves the live states before the goal is reached.
struct Loss {
    /// By state, at least the chance of that.
    chances: Vec<f64>,
    /// The largest size of what a state earns before the goal or the loss.
    worst: f64,
    /// Below this, a chance is the solver's error.
    least: f64,
}

impl Loss {
    fn new(absorption: &Absorption, roles: &[Role], values: &ByState) -> Result<Self, Stopped> {
        let is_lost = |state| f64::from(role_of(roles, state) == Role::Lost);
        let [_, chances] = absorption.expected(|_| 0.0, is_lost)?;
        let worst = values.iter().flatten().fold(0.0, |worst, value| value.abs().max(worst));
        let least = if absorption.system.is_direct() { LEAST_LOST } else { LEAST_LOST_IF_SWEPT };
        Ok(Self { chances, worst, least })
    }

    /// Whether it heads for 0 as the chain grows, judged by the half of the open states that were
    /// kept first. If it does not, some mass may never reach the goal, or take infinitely long on
    /// average, as in a population whose births and deaths balance.
    fn falls(
        &self,
        chain: &Chain,
        (roles, is_open): (&[Role], &[bool]),
        rates: &[f64],
        entering: &[f64],
        effort: &Effort,
    ) -> Result<bool, Stopped> {
        let open = Vec::from_iter((0..roles.len()).filter(|&state| is_open[state]));
        let is_entered = open.iter().any(|&state| entering.get(state) > Some(&0.0));
        let lost = |loss: &Self| match is_entered {
            true => entering.iter().zip(&loss.chances).map(|(mass, chance)| mass * chance).sum(),
            false => loss.chances[open[0]],
        };
        if !(self.least..=MOST_LOST).contains(&lost(self)) {
            return Ok(lost(self) < self.least);
        }
        let mut roles = roles.to_vec();
        open[open.len() / 2..].iter().for_each(|&state| roles[state] = Role::Lost);
        let absorption = Absorption::new(chain, &roles, effort)?;
        let values = absorption.expected(|state| rates[state as usize], |_| 0.0)?;
        let half = Self::new(&absorption, &roles, &values)?;
        let growth = if half.worst > 0.0 { (self.worst / half.worst).max(1.0) } else { 1.0 };
        Ok(lost(self) * growth <= FALLING * lost(&half))
    }

    /// Widens `values` as if lost mass started over from the worst of the kept states, or without
    /// limit unless it `returns`.
    fn widen(&self, values: &mut ByState, returns: bool, is_never_negative: bool) {
        let worst = or_one(self.worst);
        for (state, &lost) in self.chances.iter().enumerate().filter(|(_, lost)| **lost > 0.0) {
            let is_finite = returns && lost < 1.0;
            let open = if is_finite { worst * lost / (1.0 - lost) } else { f64::INFINITY };
            values[0][state] -= if is_never_negative { 0.0 } else { open };
            values[1][state] += open;
        }
    }
}
