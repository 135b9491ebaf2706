//! What to do next. This is a pure function of plain data, so its tests need no model and no solver.

use crate::base::budget::Stopped;

/// At this many states, a few simulated runs are cheap beside a round, and tell if any chain can do.
const WORTH_PILOT_RUNS: usize = 200_000;

/// What stands between a target and its accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Need {
    #[default]
    Nothing,
    /// More states, so that it loses this many times less mass.
    States(f64),
    /// A first solve, or a more accurate one on the same chain.
    Solve,
    /// Neither would help.
    Hopeless,
}

/// What the decision knows of one target.
#[derive(Clone, Copy, Default)]
pub struct Status {
    pub need: Need,
    /// Whether it misses the accuracy that was asked for. While the chain is small, it may need more.
    pub is_short: bool,
    /// Whether it was last solved on a smaller chain.
    pub is_behind: bool,
    /// Why its solver gave up. That does not stop the others.
    pub given_up: Option<Stopped>,
    pub has_time_bound: bool,
    /// Whether it has an estimate for which no proof was sought yet.
    pub may_be_proven: bool,
    /// Whether it is left out here, as it has an answer from its own slice of the model.
    pub is_set_aside: bool,
    /// Whether a solve on the last chain would give what the files give.
    pub follows_chain: bool,
}

/// How far the work has come. It passes through these in order, and may skip some.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub enum Stage {
    /// Rounds on a chain of limited size, after which a proof may show where states are needed.
    BeforeEarlyProofs,
    /// Rounds while they are cheap.
    #[default]
    BeforePass,
    Rounds,
    /// Solves on a chain that is not to grow.
    FixedChain,
    AfterProofs,
    Done,
}

#[derive(Default)]
pub struct Situation {
    pub targets: Vec<Status>,
    pub stage: Stage,
    pub states: usize,
    pub is_complete: bool,
    /// Whether the model suits a moving projection, and rounds now cost more than its overhead.
    pub is_pass_cheaper: bool,
    pub has_made_pilot_runs: bool,
    /// Why the chain can grow no further.
    pub limit: Option<Stopped>,
    /// Why nothing more can be solved.
    pub out_of_time: Option<Stopped>,
}

/// Each has the indices of the targets that it serves.
#[derive(Debug, PartialEq)]
pub enum Action {
    Solve(Vec<usize>),
    Grow(Vec<usize>),
    /// Follow the mass through time with a moving projection, and keep the states that it used.
    Pass(Vec<usize>),
    /// Simulate a few runs, to learn whether any chain can hold the mass.
    PilotRuns(Vec<usize>),
    /// Take up targets that were set aside.
    Resume(Vec<usize>),
    Prove(Vec<usize>),
    /// Solve once more, and keep the earlier bounds if they were better.
    CatchUp(Vec<usize>),
    Stop(Option<Stopped>),
}

/// The first of these rules that applies, with its reason for the user.
pub fn next(now: &Situation) -> (Action, &'static str) {
    let those = |test: fn(&Status) -> bool| {
        let all = Vec::from_iter((0..now.targets.len()).filter(|&at| test(&now.targets[at])));
        (!all.is_empty()).then_some(all)
    };
    let (may_grow, may_work) = (now.stage < Stage::FixedChain, now.stage < Stage::AfterProofs);
    if let Some(due) = those(is_due).filter(|_| may_work && now.out_of_time.is_none()) {
        return match due.iter().any(|&at| now.targets[at].is_behind) {
            true => (Action::Solve(due), "there are no bounds on this chain yet"),
            false => (Action::Solve(due), "the solver's own error makes the bounds too wide"),
        };
    }
    if now.stage == Stage::BeforeEarlyProofs && now.limit == Some(Stopped::MaxStates) {
        let action = Action::Prove(those(|target| target.may_be_proven).unwrap_or_default());
        return (action, "the long run has not settled, and a proof shows which states it needs");
    }
    if let Some(short) = those(|target| matches!(target.need, Need::States(_)))
        && may_grow
        && now.out_of_time.is_none()
    {
        let timed =
            Vec::from_iter(short.iter().copied().filter(|&at| now.targets[at].has_time_bound));
        if now.is_pass_cheaper && now.stage == Stage::BeforePass && !timed.is_empty() {
            return (Action::Pass(timed), "one pass over time now costs less than more rounds");
        }
        if now.limit.is_none() && now.states > WORTH_PILOT_RUNS && !now.has_made_pilot_runs {
            return (Action::PilotRuns(short), "the chain is large, and may never hold the mass");
        }
        if now.limit.is_none() {
            return (Action::Grow(short), "too much mass leaves the kept states");
        }
    }
    if let Some(rest) = those(|target| target.is_set_aside).filter(|_| may_grow && now.is_complete)
    {
        return (
            Action::Resume(rest),
            "the chain is whole, so it gives all digits of every answer",
        );
    }
    if let Some(estimates) = those(|target| target.may_be_proven).filter(|_| may_work) {
        return (Action::Prove(estimates), "a drift bound may turn an estimate into bounds");
    }
    if let Some(late) = those(is_late).filter(|_| now.stage < Stage::Done) {
        return (Action::CatchUp(late), "the chain has grown since these bounds were found");
    }
    if those(|target| target.is_short).is_none() {
        return (Action::Stop(None), "every result is as accurate as was asked");
    }
    let given_up = now.targets.iter().find_map(|target| target.given_up);
    match now.out_of_time.or(given_up).or(now.limit) {
        None => (Action::Stop(Some(Stopped::NoProgress)), "no step is left that would help"),
        limit => (Action::Stop(limit), "a limit was reached"),
    }
}

fn is_due(target: &Status) -> bool {
    match target.need {
        Need::Nothing => false,
        Need::Solve => true,
        Need::States(_) | Need::Hopeless => target.is_behind && target.given_up.is_none(),
    }
}

fn is_late(target: &Status) -> bool {
    target.is_behind && target.follows_chain && target.given_up.is_none()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn needing(need: Need) -> Status {
        let is_short = need != Need::Nothing;
        Status { need, is_short, has_time_bound: true, follows_chain: true, ..Status::default() }
    }

    fn wide() -> Status {
        needing(Need::States(10.0))
    }

    fn action(targets: &[Status], rest: Situation) -> Action {
        next(&Situation { targets: targets.to_vec(), ..rest }).0
    }

    fn at(stage: Stage) -> Situation {
        Situation { stage, ..Situation::default() }
    }

    #[test]
    fn what_is_open_is_solved_before_the_chain_grows_and_what_is_done_only_at_the_end() {
        let behind = |target| Status { is_behind: true, ..target };
        let (done, rounds) = (behind(needing(Need::Nothing)), || at(Stage::Rounds));
        assert_eq!(action(&[done, behind(wide()), wide()], rounds()), Action::Solve(vec![1]));
        assert_eq!(action(&[done, wide(), wide()], rounds()), Action::Grow(vec![1, 2]));
        assert_eq!(action(&[done], rounds()), Action::CatchUp(vec![0]));
        assert_eq!(action(&[done], at(Stage::Done)), Action::Stop(None));
    }

    #[test]
    fn one_pass_serves_all_targets_with_a_time_bound_and_is_not_repeated() {
        let targets = [wide(), Status { has_time_bound: false, ..wide() }, wide()];
        let dear = |stage| Situation { is_pass_cheaper: true, ..at(stage) };
        assert_eq!(action(&targets, dear(Stage::BeforePass)), Action::Pass(vec![0, 2]));
        assert_eq!(action(&targets, dear(Stage::Rounds)), Action::Grow(vec![0, 1, 2]));
        assert_eq!(action(&targets, at(Stage::BeforePass)), Action::Grow(vec![0, 1, 2]));
    }

    #[test]
    fn a_large_chain_asks_once_whether_any_can_do() {
        let large = || Situation { states: 1_000_000, ..Situation::default() };
        assert_eq!(action(&[wide()], large()), Action::PilotRuns(vec![0]));
        let asked = Situation { has_made_pilot_runs: true, ..large() };
        assert_eq!(action(&[wide()], asked), Action::Grow(vec![0]));
    }

    #[test]
    fn a_proof_waits_for_the_estimate_unless_that_is_slow_to_settle() {
        let (open, prove) = (Status { may_be_proven: true, ..wide() }, Action::Prove(vec![0]));
        assert_eq!(action(&[open], at(Stage::BeforeEarlyProofs)), Action::Grow(vec![0]));
        let full = Situation { limit: Some(Stopped::MaxStates), ..at(Stage::BeforeEarlyProofs) };
        assert_eq!(action(&[open], full), prove);
        assert_eq!(action(&[open], at(Stage::FixedChain)), prove);
        assert_eq!(action(&[Status { need: Need::Nothing, ..open }], at(Stage::Rounds)), prove);
    }

    #[test]
    fn a_target_that_gives_up_stops_no_other_and_is_the_reason_in_the_end() {
        let given_up = Some(Stopped::SolverSteps);
        let stuck = Status { given_up, is_behind: true, ..needing(Need::Hopeless) };
        assert_eq!(action(&[stuck, wide()], at(Stage::Rounds)), Action::Grow(vec![1]));
        assert_eq!(action(&[stuck], at(Stage::Rounds)), Action::Stop(given_up));
        let no_progress = Action::Stop(Some(Stopped::NoProgress));
        assert_eq!(action(&[needing(Need::Hopeless)], at(Stage::Rounds)), no_progress);
    }

    #[test]
    fn a_limit_is_reported_only_if_it_cost_a_target_its_accuracy() {
        let full = || Situation { limit: Some(Stopped::MaxMemory), ..at(Stage::Rounds) };
        assert_eq!(action(&[wide()], full()), Action::Stop(Some(Stopped::MaxMemory)));
        assert_eq!(action(&[Status { is_short: false, ..wide() }], full()), Action::Stop(None));
        let late = Situation { out_of_time: Some(Stopped::Timeout), ..at(Stage::Rounds) };
        assert_eq!(action(&[needing(Need::Solve)], late), Action::Stop(Some(Stopped::Timeout)));
    }

    #[test]
    fn a_whole_chain_takes_up_what_was_set_aside() {
        let aside = [Status { is_set_aside: true, ..Status::default() }];
        let whole = Situation { is_complete: true, ..at(Stage::Rounds) };
        assert_eq!(action(&aside, whole), Action::Resume(vec![0]));
        assert_eq!(action(&aside, at(Stage::Rounds)), Action::Stop(None));
    }
}
