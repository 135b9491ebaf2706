//! A model with its questions and options, as the features put it together.

use std::time::Duration;

use sbml2prism::{Format, Options};

use super::parse::{self, is_in_word};
use super::term::{Op, Term};
use crate::support::Dice;

pub struct Reaction {
    pub id: String,
    /// The reactants and the products, with one entry for each molecule.
    pub sides: [Vec<&'static str>; 2],
    pub law: &'static str,
    /// For a reversible reaction, the two rates whose difference is the law.
    pub directions: Option<[&'static str; 2]>,
}

#[derive(Clone, Copy)]
pub enum Delay {
    None,
    Fixed(f64),
    /// With this rate.
    Exponential(&'static str),
}

pub struct Event {
    pub trigger: &'static str,
    pub delay: Delay,
    pub priority: usize,
    pub assignments: Vec<(&'static str, &'static str)>,
}

/// The oracle reads every kind as its formula, which for a rate rule is the solution, and for a fast
/// species its mean.
#[derive(Clone, Copy, PartialEq)]
pub enum Definition {
    Function,
    Rule,
    RateRule(&'static str),
    /// How many of two promoters are open, where `X` shuts each and it opens again at the rate 2.
    Equilibrium,
}

/// Words in capitals stand for what is only known once all features are in.
#[derive(Default)]
pub struct Case {
    pub species: Vec<(&'static str, f64)>,
    /// If there is one, `X` starts at this draw.
    pub drawn: Option<&'static str>,
    pub parameters: Vec<(&'static str, f64)>,
    pub definitions: Vec<(&'static str, Definition, &'static str)>,
    pub reactions: Vec<Reaction>,
    pub events: Vec<Event>,
    /// If there is one, `B` is a concentration in the compartment `V` of this size.
    pub volume: Option<f64>,
    /// If there are any, all but `X` is in a submodel with these factors of time and extent.
    pub submodel: Option<[f64; 2]>,
    pub questions: Vec<&'static str>,
    pub options: Options,
    pub format: Option<Format>,
    /// Each limits the work to about a number of states.
    pub budgets: Vec<fn(&mut Options, usize)>,
    /// That number, as a share of the states that the run takes with no budget.
    pub share_of_states: f64,
    /// The traits of all its features.
    pub traits: u32,
    /// The last meaning of a word counts.
    words: Vec<(&'static str, String)>,
    /// Meanings that the features would like the words to have.
    offers: Vec<(&'static str, String)>,
}

impl Case {
    /// Molecules flip between `A` and `B`, `B` makes `X`, and `X` turns `B` back.
    pub fn new(dice: &mut Dice) -> Self {
        let mut case = Self::default();
        case.species("A", dice.pick(&[2.0, 3.0])).species("B", dice.pick(&[0.0, 1.0]));
        case.species("X", 0.0).parameter("k", dice.pick(&[0.6, 1.0, 1.3]));
        case.parameter("g", dice.pick(&[1.0, 1.4]));
        case.reaction("A -> B", "k*A*ALIVE").reaction("B -> A", "B*(0.5 + 0.2*X)*ALIVE");
        case.reaction("-> X", "(0.6 + 0.4*B)*ROOM*ALIVE").reaction("X ->", "g*X");
        case.word("*ROOM", "*(X<4 ? 1 : 0)").word("*ALIVE", "");
        case.word("END", dice.pick(&["1", "1.5", "2"]));
        case.word("HOLD", dice.pick(&["A>0", "X<3", "B+X!=4"]));
        case.word("GOAL", dice.pick(&["X>=2", "B>=2 & X>0", "X=1 & B=1", "X>A"]));
        case.word("VALUE", dice.pick(&["X", "B"]));
        case.word("FIRING", dice.pick(&["r1", "r3", "r4"]));
        case.offers.clear();
        case.share_of_states = dice.pick(&[0.2, 0.6, 0.8, 0.9, 0.97]);
        let options = &mut case.options;
        (options.window, options.simulate, options.threads) = (Some(1e-6), Some(0), Some(1));
        // Work that never ends is a fault too.
        (options.max_memory, options.timeout) = (Some(1 << 30), Some(Duration::from_secs(60)));
        case
    }

    /// Aims the questions at what the features brought, so that the two really meet.
    pub fn finish(&mut self, dice: &mut Dice) {
        for word in ["GOAL", "VALUE", "FIRING"] {
            let mut offers = self.offers.clone();
            offers.retain(|(own, _)| *own == word);
            let chosen = dice.below(offers.len().max(1));
            self.words.extend(offers.into_iter().nth(chosen));
        }
    }

    pub fn is(&self, traits: u32) -> bool {
        self.traits & traits != 0
    }

    pub fn text(&self, text: &str) -> String {
        self.words.iter().rev().fold(text.into(), |text, (word, by)| text.replace(word, by))
    }

    pub fn term(&self, text: &str) -> Term {
        parse::term(&self.text(text))
    }

    /// `text` with the ids that the product gives to the elements of a submodel.
    pub fn flattened(&self, text: &str) -> String {
        let is_inside = |word: &str| {
            let mut values = self.species.iter().chain(&self.parameters);
            let is_id = values.any(|(id, _)| *id == word)
                || self.definitions.iter().any(|(id, ..)| *id == word)
                || self.reactions.iter().any(|reaction| reaction.id == word);
            self.submodel.is_some() && word != "X" && (is_id || word == "V")
        };
        let rename = |piece: &str| match is_inside(piece.trim_end_matches(|c| !is_in_word(c))) {
            true => format!("cell__{piece}"),
            false => piece.into(),
        };
        self.text(text).split_inclusive(|c| !is_in_word(c)).map(rename).collect()
    }

    pub fn word(&mut self, word: &'static str, meaning: &str) -> &mut Self {
        self.words.push((word, meaning.into()));
        self
    }

    pub fn species(&mut self, id: &'static str, count: f64) -> &mut Self {
        self.species.push((id, count));
        self
    }

    pub fn parameter(&mut self, id: &'static str, value: f64) -> &mut Self {
        self.parameters.push((id, value));
        self
    }

    pub fn function(&mut self, id: &'static str, of_x: &'static str) -> &mut Self {
        self.definitions.push((id, Definition::Function, of_x));
        self
    }

    /// Its variable is also what a reward may ask for.
    pub fn rule(&mut self, id: &'static str, formula: &'static str) -> &mut Self {
        self.definitions.push((id, Definition::Rule, formula));
        self.offers.push(("VALUE", id.into()));
        self
    }

    /// Laws must be linear in it.
    pub fn equilibrium(&mut self, id: &'static str, mean: &'static str) -> &mut Self {
        self.definitions.push((id, Definition::Equilibrium, mean));
        self.offers.push(("VALUE", id.into()));
        self
    }

    pub fn rate_rule(
        &mut self,
        id: &'static str,
        [rate, solution]: [&'static str; 2],
    ) -> &mut Self {
        self.definitions.push((id, Definition::RateRule(rate), solution));
        self
    }

    /// `equation` is like `A A -> B`.
    pub fn reaction(&mut self, equation: &'static str, law: &'static str) -> &mut Self {
        let sides = <[&str; 2]>::from(equation.split_once("->").unwrap());
        let (id, sides) = (self.reactions.len() + 1, sides.map(|s| s.split_whitespace().collect()));
        self.offers.push(("FIRING", format!("r{id}")));
        self.reactions.push(Reaction { id: format!("r{id}"), sides, law, directions: None });
        self
    }

    /// Makes the last reaction reversible.
    pub fn split(&mut self, forward: &'static str, reverse: &'static str) -> &mut Self {
        self.reactions.last_mut().unwrap().directions = Some([forward, reverse]);
        self
    }

    /// `assignments` is like `X = 0; A = A + 1`. A later event has a higher priority.
    pub fn event(&mut self, trigger: &'static str, assignments: &'static str) -> &mut Self {
        let assignments = assignments.split("; ").map(|a| a.split_once(" = ").unwrap()).collect();
        let priority = self.events.len() + 1;
        self.events.push(Event { trigger, delay: Delay::None, priority, assignments });
        self
    }

    /// Delays the last event.
    pub fn after(&mut self, delay: Delay) -> &mut Self {
        self.events.last_mut().unwrap().delay = delay;
        self
    }

    /// Gives the last event the priority of the one before it.
    pub fn tied(&mut self) -> &mut Self {
        self.events.last_mut().unwrap().priority -= 1;
        self
    }

    /// Two genes that `X` turns off, the second by this law.
    pub fn genes(&mut self, second: &'static str) -> &mut Self {
        self.species("On1", 1.0).species("Off1", 0.0).species("On2", 0.0).species("Off2", 1.0);
        self.reaction("On1 -> Off1", "0.5*On1*X").reaction("On2 -> Off2", second);
        self.reaction("Off1 -> On1", "k*Off1").reaction("Off2 -> On2", "k*Off2");
        self.reaction("On1 -> On1 X", "0.4*On1*ROOM*ALIVE");
        self.reaction("On2 -> On2 X", "0.4*On2*ROOM*ALIVE");
        self.unasked(6)
    }

    /// Keeps the questions off the last reactions, whose species they would keep apart or tracked.
    pub fn unasked(&mut self, reactions: usize) -> &mut Self {
        self.offers.truncate(self.offers.len() - reactions);
        self
    }

    /// Lets the cells settle for `time`, with a faster decay of `X`.
    pub fn settle(&mut self, time: f64) -> &mut Self {
        self.with(|o| (o.settle, o.before) = (Some(time), vec![("g".into(), vec![2.5])]))
    }

    pub fn goal(&mut self, condition: &'static str) -> &mut Self {
        self.offers.push(("GOAL", condition.into()));
        self
    }

    pub fn ask(&mut self, question: &'static str) -> &mut Self {
        self.questions.push(question);
        self
    }

    pub fn budget(&mut self, limit: fn(&mut Options, usize)) -> &mut Self {
        self.budgets.push(limit);
        self
    }

    pub fn with(&mut self, change: impl FnOnce(&mut Options)) -> &mut Self {
        change(&mut self.options);
        self
    }

    pub fn set(&mut self, change: impl FnOnce(&mut Self)) -> &mut Self {
        change(self);
        self
    }
}

/// A query without its threshold, and the comparison with that.
pub fn without_threshold(term: &Term) -> (&Term, Option<(Op, f64)>) {
    match (term, term.parts()) {
        (Term::Apply(op @ (Op::Lt | Op::Geq), _), [value, Term::Number(bound)]) => {
            (value, Some((*op, *bound)))
        }
        _ => (term, None),
    }
}
