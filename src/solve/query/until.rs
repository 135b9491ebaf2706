//! `F`, `G` and `U` from the initial state: one forward pass gives both bounds.

use super::backward::Nested;
use super::fast_states;
use super::forward::{Entry, ForwardPass};
use super::timeline::{self, Pass};
use super::truth::{Truths, plain_truth, roles};
use crate::base::budget::Stopped;
use crate::base::time::{Moment, Times};
use crate::chain::{Chains, SINK};
use crate::property::{Measure, StateFormula, Until};
use crate::solve::evolution::run_through;
use crate::solve::longrun::absorption::Absorption;
use crate::solve::longrun::drift::Escape;
use crate::solve::matrix::graph::settle_fates;
use crate::solve::matrix::vector::dot_in_order;
use crate::solve::{Absorbed, Answer, Bounds, Effort, Role};

/// So little mass leaves the chain that more states cannot decide an inner comparison.
const NOTHING_LOST: f64 = 1e-60;

fn plain_truths(until: &Until) -> impl Fn(&ForwardPass) -> Truths {
    |forward| {
        [&until.hold, &until.goal]
            .map(|formula| plain_truth(forward.chain(), formula, forward.current_phase()))
    }
}

pub fn solve(
    chains: &Chains,
    until: &Until,
    times: &[f64],
    effort: &Effort,
) -> Result<Answer, Stopped> {
    if until.hold.nested.is_empty() && until.goal.nested.is_empty() {
        return Ok(fast_states::solve(chains, until, times, effort).unwrap_or_else(|| {
            run(
                &mut ForwardPass::new(chains, effort, false),
                until,
                times,
                effort,
                plain_truths(until),
            )
        }));
    }
    let mut nested = Nested::new(chains, 0, effort);
    let [hold, goal] = [nested.truth(&until.hold)?, nested.truth(&until.goal)?];
    let [surely, possibly] = [0, 1].map(|side| {
        let truths = |_: &ForwardPass| [hold[side].clone(), goal[side].clone()];
        run(&mut ForwardPass::new(chains, effort, false), until, times, effort, truths)
    });
    let (low, high) = if until.complement { (possibly, surely) } else { (surely, possibly) };
    let joined = |(low, high): (&Bounds, &Bounds)| Bounds {
        lower: low.lower,
        upper: high.upper,
        error: low.error.max(high.error),
    };
    // Every state that can be reached may matter to an inner operator.
    let horizon = Measure::Until(until.clone()).horizon();
    let nothing = Until {
        hold: StateFormula::always(true),
        goal: StateFormula::always(false),
        times: Times::between(Moment::START, Moment::after(horizon)),
        complement: false,
    };
    let mut forward = ForwardPass::new(chains, effort, false);
    let reach = run(&mut forward, &nothing, &[], effort, plain_truths(&nothing));
    let mut bounds = joined((&low.bounds, &high.bounds));
    if forward.absorbed.lost < NOTHING_LOST && reach.stopped.is_none() {
        // What is still open then is an inner comparison that is too close to call.
        bounds.error = bounds.window();
    }
    Ok(Answer {
        bounds,
        course: low.course.iter().zip(&high.course).map(joined).collect(),
        stopped: low.stopped.or(high.stopped),
        ..reach.resting_on(nested.guesses)
    })
}

/// The mass that `until`, or with `None` the model alone, leaves undecided as each phase begins.
pub fn entries(
    chains: &Chains,
    until: Option<&Until>,
    effort: Effort,
) -> Result<Vec<Entry>, Stopped> {
    let mut forward = ForwardPass::new(chains, &effort, true);
    let last = chains.system.phases.last().map_or(Moment::START, |phase| phase.start);
    match until {
        None => run_through(&mut forward, &mut [], f64::INFINITY),
        Some(until) => {
            // The last phase hands nothing on, and the complement keeps the mass to the end.
            let before = Times::between(
                Moment::START,
                Moment { time: last.time.next_up(), just_after: true },
            );
            let times = until.times.combine(&before, |due, early| due && early);
            let ends_early = until.times.end() <= Moment::after(last.time);
            let last_moment = Times::between(Moment::after(last.time), before.end());
            let times = times.combine(&last_moment, |due, last| due || last && !ends_early);
            let cut = Until { times, complement: true, ..until.clone() };
            run(&mut forward, &cut, &[], &effort, plain_truths(until));
        }
    }
    forward.stopped.map_or(Ok(forward.entries.unwrap_or_default()), Err)
}

/// An until on the states of a chain.
struct ChainPass<'p, 'a, F> {
    forward: &'p mut ForwardPass<'a>,
    truths_of: F,
    truths: Truths,
    roles: Vec<Role>,
    /// Where the graph rules an outcome out, the answer is exactly 0 or 1.
    may_succeed: bool,
    may_fail: bool,
}

impl<F> ChainPass<'_, '_, F> {
    fn note_outcomes(&mut self) {
        self.may_succeed |= self.roles.contains(&Role::Yes);
        self.may_fail |= self.roles.contains(&Role::No);
    }
}

impl<F: Fn(&ForwardPass) -> Truths> Pass for ChainPass<'_, '_, F> {
    fn arrive(&mut self, moment: Moment) {
        if self.forward.arrive(moment) {
            self.truths = (self.truths_of)(self.forward);
        }
    }

    fn settle(&mut self, is_due: bool) {
        self.roles = roles(&self.truths, is_due);
        self.note_outcomes();
        self.forward.settle(&self.roles);
    }

    fn advance(&mut self, [from, to]: [f64; 2], keep_end: bool) {
        self.forward.advance(&self.roles, to - from, keep_end);
    }

    fn snapshot(&self, is_due: bool) -> Absorbed {
        snapshot(self.forward, &if is_due { roles(&self.truths, true) } else { Vec::new() })
    }
}

fn run(
    forward: &mut ForwardPass,
    until: &Until,
    times: &[f64],
    effort: &Effort,
    truths_of: impl Fn(&ForwardPass) -> Truths,
) -> Answer {
    let (end, system) = (until.times.end(), forward.system());
    let truths = truths_of(forward);
    let mut pass = ChainPass {
        forward,
        truths_of,
        truths,
        roles: Vec::new(),
        may_succeed: false,
        may_fail: end < Moment::NEVER,
    };
    let mut course = timeline::follow(&mut pass, system, until, times);
    let mut has_escapes = false;
    if end == Moment::NEVER {
        let (returning, earlier) =
            (returning(pass.forward, until, &pass.roles, effort), pass.forward.absorbed.lost);
        pass.roles = pass.forward.finish(&pass.roles);
        let absorbed = &mut pass.forward.absorbed;
        if let Some(lost) =
            returning.map(|most| earlier + most).filter(|lost| *lost < absorbed.lost)
        {
            (absorbed.no, absorbed.lost) = (absorbed.no + (absorbed.lost - lost), lost);
            has_escapes = true;
        }
        pass.note_outcomes();
    }
    let ChainPass { forward, may_succeed, may_fail, .. } = pass;
    let absorbed = match (may_succeed, may_fail) {
        (false, _) if forward.is_complete() => Absorbed { no: 1.0, ..Absorbed::default() },
        (_, false) if forward.is_complete() => Absorbed { yes: 1.0, ..Absorbed::default() },
        _ => snapshot(forward, &[]),
    };
    let bounds = absorbed.bounds(until.complement);
    course.resize(times.len(), bounds);
    let occupancy = std::mem::take(&mut forward.occupancy);
    Answer {
        course,
        occupancy,
        has_escapes,
        stopped: forward.stopped,
        ..Answer::new(bounds, effort)
    }
}

/// At least the live mass that will reach the goal by way of the sink, if the rest is seen to run off.
fn returning(forward: &ForwardPass, until: &Until, roles: &[Role], effort: &Effort) -> Option<f64> {
    let chain = forward.chain();
    (until.goal.nested.is_empty() && chain.len() < chain.nodes()).then_some(())?;
    let escape = Escape::find(forward.chains, &until.goal.expr)?;
    let fates = settle_fates(chain, roles).into_iter().zip(roles);
    let roles =
        Vec::from_iter(fates.map(|(fate, &role)| if fate == Role::No { fate } else { role }));
    let by_way_of_sink = |state: u32| {
        let mut values = Vec::new();
        let leaving = chain.edges(state).filter(|(node, _)| chain.state_of(*node) == SINK);
        let returning = leaving.map(|(node, rate)| {
            chain.unpack_node(node, &mut values);
            rate * escape.return_chance(&values)
        });
        returning.sum()
    };
    let [_, chances] =
        Absorption::new(chain, &roles, effort).ok()?.expected(by_way_of_sink, |_| 0.0).ok()?;
    Some(dot_in_order(&forward.mass, &chances))
}

/// What would be absorbed if time ended now: live mass fails, unless `roles` lets it succeed.
fn snapshot(forward: &ForwardPass, roles: &[Role]) -> Absorbed {
    let mut absorbed = forward.absorbed;
    for (state, &mass) in forward.mass.iter().enumerate() {
        absorbed.add(if roles.get(state) == Some(&Role::Yes) { Role::Yes } else { Role::No }, mass);
    }
    absorbed
}
