//! The user's properties, or else the model's constraints, resolved against the model.

use crate::base::problem::Problem;
use crate::base::text::number;
use crate::expr::{Expr, Op};
use crate::network::{Constraint, Network, System, require_stepwise};
use crate::property::{INITIAL, Measure, Property, Query, Reward, Span};

/// An id and its value.
pub type Observable = (String, Expr);

#[derive(Clone)]
pub struct Question {
    pub name: Option<String>,
    pub text: String,
    pub query: Query,
    /// The times of its course.
    pub times: Vec<f64>,
    /// What it was made from, unless that is a plain constraint.
    pub property: Option<Property>,
}

pub struct Asked<'a> {
    pub properties: &'a [Property],
    /// The time by which a plain constraint may be violated.
    pub time: Option<f64>,
    /// Whether the run has a purpose without any question.
    pub has_other_work: bool,
}

/// The questions that can be resolved. The faults of the others go to `problems`.
pub fn gather(network: &mut Network, asked: &Asked, problems: &mut Vec<Problem>) -> Vec<Question> {
    let mut constraints = std::mem::take(&mut network.constraints);
    if !asked.properties.is_empty() && !constraints.is_empty() {
        network.notes.push(match std::mem::take(&mut constraints).len() {
            1 => "the model's constraint is not checked, as -p and --props take its place".into(),
            count => format!("the model's {count} constraints are not checked, as -p and --props take their place"),
        });
    }
    let given = asked.properties.iter().cloned().map(|property| Ok(Constraint::Property(property)));
    let (mut found, mut untimed) = (Vec::new(), Vec::new());
    for constraint in given.chain(constraints) {
        match (constraint, asked.time) {
            (Ok(Constraint::Property(property)), _) => {
                let query = network.names.query(&property, &network.reactions);
                found.push((property.name.clone(), property.text.clone(), query, Some(property)));
            }
            (Ok(Constraint::Plain { name, written, condition, place }), Some(time)) => {
                let text = format!("P=? [ F<={} {} ]", number(time), written.negation());
                let in_time = Expr::apply(Op::Leq, [Expr::Time, Expr::Number(time)]);
                let violation = Expr::apply(Op::Not, [condition]).fold_top();
                let query = network.names.checked_query(&Expr::call("F", [in_time, violation]));
                found.push((name, text, query.map_err(|problem| problem.at(&place)), None));
            }
            (Ok(Constraint::Plain { written, place, .. }), None) => untimed.push((written, place)),
            (Err(problem), _) => problems.push(problem),
        }
    }
    for (written, place) in untimed {
        let cause = format!("the constraint `{written}` has no time bound");
        let way_out = "pass --time T to ask how likely it is to be violated by then";
        match asked.has_other_work || !found.is_empty() {
            true => network.notes.push(format!("{cause} and is not checked; {way_out}")),
            false => problems.push(Problem::new(cause, way_out).at(&place)),
        }
    }
    let properties: Vec<Property> =
        found.iter().filter_map(|(.., source)| source.clone()).collect();
    problems.extend(network.names.unused_settings(&properties));
    network.description.properties = found.iter().map(|(_, text, ..)| text.clone()).collect();
    let mut questions = Vec::new();
    for (name, text, query, property) in found {
        match query {
            Ok(query) => {
                questions.push(Question { name, text, query, times: Vec::new(), property })
            }
            Err(problem) => problems.push(problem),
        }
    }
    let notes: Vec<String> =
        questions.iter().filter_map(|q| firings_at_an_instant(q, network)).collect();
    network.notes.extend(notes);
    questions
}

fn firings_at_an_instant(question: &Question, network: &Network) -> Option<String> {
    question.query.measure.parts().into_iter().find_map(|part| match part {
        Measure::Reward(Reward { name, value: Expr::Number(0.0), span: Span::Instant(_) })
            if network.names.is_reaction(name, &network.reactions) =>
        {
            Some(format!("the reward \"{name}\" counts firings, so at one instant it is 0; for the firings up to a time, write C<=t in place of I=t"))
        }
        _ => None,
    })
}

impl Question {
    /// Says where `problem` lies, and how to run the other properties of the same file.
    pub fn blame(&self, problem: Problem) -> Problem {
        match &self.property {
            Some(property) => property.blame(problem),
            None => problem,
        }
    }

    /// Whether it depends on every variable, whichever it reads.
    pub(super) fn needs_whole_model(&self) -> bool {
        let measure = &self.query.measure;
        measure.needs_whole_model()
            || measure.exprs().iter().any(|expr| expr.names().contains(&INITIAL))
    }

    fn reads_the_start(&self) -> bool {
        let measure = &self.query.measure;
        matches!(measure, Measure::Derived(formula) if !formula.expr.slots().is_empty())
            || measure.parts().iter().any(|part| matches!(part, Measure::Filter(_)))
            || measure.exprs().iter().any(|expr| expr.names().contains(&INITIAL))
    }

    /// The same over the slots of `system`.
    pub(super) fn on(&self, system: &System) -> Self {
        let is_initial = |(slot, value): (usize, f64)| {
            Expr::apply(Op::Eq, [Expr::Slot(slot), Expr::Number(value)])
        };
        let is_in = |(state, _): &(Vec<f64>, f64)| {
            Expr::apply(Op::And, Vec::from_iter(state.iter().copied().enumerate().map(is_initial)))
        };
        let starts: Vec<Expr> = system.starts.iter().map(is_in).collect();
        let initial = match &starts[..] {
            [only] => only.clone(),
            _ => Expr::apply(Op::Or, starts),
        };
        let measure = self.query.measure.map_exprs(&|expr| {
            system.relocate(expr).rewrite(&mut |part| match &part {
                Expr::Name(name) if &**name == INITIAL => initial.clone().fold_top(),
                _ => part,
            })
        });
        Self { query: Query { measure, ..self.query }, ..self.clone() }
    }

    /// Why it cannot be asked of a `system` that changes with time, if it cannot.
    pub(super) fn fault_with_time(&self, system: &System) -> Option<Problem> {
        if system.unplaced.is_some() && self.reads_the_start() {
            let cause = format!("{} reads the initial state or filters the states", self.text);
            let way_out = "ask it of cells that start in one state, with no --settle and no draw";
            return Some(self.blame(Problem::new(cause, way_out)));
        }
        let measure = self.on(system).query.measure;
        let is_followed = matches!(
            &measure,
            Measure::Reward(Reward { span: Span::Instant(_) | Span::Cumulative(_), .. })
        );
        if let Some(Err(problem)) = measure
            .exprs()
            .into_iter()
            .map(require_stepwise)
            .find(|found| found.is_err() && !is_followed)
        {
            return Some(self.blame(problem.within(&self.text)));
        }
        let change = if system.phases[0].varies() { 0.0 } else { system.phases.get(1)?.start.time };
        let is_filter = |part: &&Measure| matches!(part, Measure::Filter(_));
        let (what, way_out) = match &self.query.measure {
            measure if measure.parts().iter().any(is_filter) => {
                ("filters the states", "give the initial amounts with --set instead")
            }
            measure => looks_past(measure, change)?,
        };
        let cause = format!(
            "{} {what} past time {}, when the model changes, so it has no one value in a state",
            self.text,
            number(change)
        );
        Some(self.blame(Problem::new(cause, way_out)))
    }
}

/// What `measure` does in each state that depends on the time `change`, and the way out.
fn looks_past(measure: &Measure, change: f64) -> Option<(&'static str, &'static str)> {
    match measure {
        Measure::Derived(formula) => {
            formula.nested.iter().find_map(|part| looks_past(part, change))
        }
        // What it nests is needed only in the last phase.
        Measure::Steady(_) => None,
        Measure::Next(_) => Some(("asks for the next state, which may come", "state it with U")),
        _ => (measure.is_nesting() && measure.horizon() >= change).then_some((
            "nests a probability that looks",
            "shorten the time bounds, or ask without nesting",
        )),
    }
}
