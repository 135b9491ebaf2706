//! What one phase hands to the next. PRISM's chains cannot change in time, so this comes from the
//! built-in solver.

use super::question::Question;
use crate::base::budget::Budget;
use crate::base::time::Moment;
use crate::chain::Chains;
use crate::property::{Measure, Span};
use crate::solve::{self, Effort, Entry};

/// What the queries of one phase start from.
pub struct Weights {
    pub span: [Moment; 2],
    /// The undecided mass in each state as the phase begins, the sink included.
    pub mass: Vec<f64>,
    /// Whether no phase loses any mass.
    pub is_complete: bool,
}

/// How a question is asked of a model with phases.
enum Asked {
    /// It is over before the first phase is.
    InTheFirst,
    /// As a sum over the phases, from this mass.
    Summed(Vec<Entry>),
    Not,
}

pub struct Handovers<'a> {
    chains: &'a Chains,
    questions: &'a [Question],
    /// By phase. Empty where there is one phase, or the solver was stopped.
    whole: Vec<Entry>,
    /// By question.
    asked: Vec<Asked>,
    pub unstated: Vec<(usize, &'static str)>,
    pub notes: Vec<String>,
}

impl<'a> Handovers<'a> {
    pub fn new(
        chains: &'a Chains,
        questions: &'a [Question],
        window: f64,
        budget: &Budget,
    ) -> Self {
        let (whole, asked, unstated, notes) = Default::default();
        let mut this = Self { chains, questions, whole, asked, unstated, notes };
        if this.span(0).is_none() {
            return this;
        }
        let entries = |until| {
            solve::entries(chains, until, Effort::new(budget).aiming_at(window)).unwrap_or_default()
        };
        this.whole = entries(None);
        if this.whole.is_empty() {
            this.notes.push("the solver was stopped, so the phases have no .init files".into());
        }
        for (index, question) in questions.iter().enumerate() {
            let measure = &question.measure;
            let has_one_start = chains.system.has_one_start();
            let first_end = this.span(0).map_or(Moment::NEVER, |span| span[1]);
            let is_early = has_one_start && Moment::after(measure.horizon()) <= first_end;
            let summed = |own: Vec<Entry>| match own.is_empty() {
                true => Err("the solver was stopped before it had linked the phases"),
                false => Ok(Asked::Summed(own)),
            };
            let asked = match measure {
                Measure::Until(_) if measure.is_nesting() && has_one_start => Ok(Asked::InTheFirst),
                Measure::Until(until) if !measure.is_nesting() => summed(entries(Some(until))),
                Measure::Steady(_) => summed(entries(None)),
                Measure::Reward(_) if !measure.has_reward_until_goal() => summed(entries(None)),
                _ if is_early => Ok(Asked::InTheFirst),
                _ if !has_one_start => Err("the model starts in one of several states, by chance"),
                _ => Err("the model changes in time, and it is no sum over the phases"),
            };
            this.unstated.extend(asked.as_ref().err().map(|reason| (index, *reason)));
            this.asked.push(asked.unwrap_or(Asked::Not));
        }
        this
    }

    /// `None` for one phase with one initial state, whose queries need no weights.
    pub fn span(&self, phase: usize) -> Option<[Moment; 2]> {
        let start =
            |at: usize| self.chains.system.phases.get(at).map_or(Moment::NEVER, |p| p.start);
        (self.chains.phases.len() > 1 || !self.chains.system.has_one_start())
            .then(|| [start(phase), start(phase + 1)])
    }

    pub fn start(&self, phase: usize) -> Option<Vec<f64>> {
        self.whole.get(phase).map(|entry| [&entry.mass[..], &[entry.lost]].concat())
    }

    /// Whether the results of all phases are to be added up.
    pub fn is_summed(&self, question: usize) -> bool {
        matches!(self.asked.get(question), Some(Asked::Summed(_)))
    }

    /// `None` if the question has no query in this phase, and no weights if its queries are plain.
    pub fn weights(&self, question: usize, phase: usize) -> Option<Option<Weights>> {
        let Some(span) = self.span(phase) else { return Some(None) };
        let entry = match &self.asked[question] {
            Asked::InTheFirst => return (phase == 0).then_some(None),
            Asked::Summed(entries) => entries.get(phase)?,
            Asked::Not => return None,
        };
        let is_last = span[1] == Moment::NEVER;
        let (is_due, in_sink) = match &self.questions[question].measure {
            Measure::Until(until) => (span[0] < until.times.end(), entry.stranded),
            Measure::Reward(reward) => match reward.span {
                Span::Instant(time) => ((span[0]..span[1]).contains(&Moment::at(time)), 0.0),
                Span::Cumulative(time) => (phase == 0 || span[0].time < time, 0.0),
                _ => (is_last, 0.0),
            },
            _ => (is_last, entry.lost),
        };
        let (mass, is_complete) = ([&entry.mass[..], &[in_sink]].concat(), self.chains.is_whole());
        is_due.then_some(Some(Weights { span, mass, is_complete }))
    }
}
