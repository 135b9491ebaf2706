//! Random finite networks, as SBML text and as plain arithmetic that shares nothing with the crate.

use crate::support::Dice;
use crate::support::sbml::Sbml;

pub const IDS: [&str; 3] = ["X", "P", "rate"];

pub type State = [usize; 3];

enum Law {
    Burst {
        size: usize,
    },
    Repressed {
        by: usize,
    },
    /// Its rate reads the rule variable `total`.
    Decay,
    Pairing {
        into: usize,
    },
    Reversible {
        with: usize,
        back: f64,
    },
}

pub struct Network {
    /// No count passes its cap. A cap of 0 leaves the species out of play.
    caps: State,
    pub initial: State,
    reactions: Vec<(usize, f64, Law)>,
    /// On reaching its cap, `X` starts over and `P` goes down by one if it can.
    has_reset: bool,
    /// At this time all rates triple, and `P` becomes 1.
    pub change: Option<f64>,
}

impl Network {
    pub fn new(dice: &mut Dice) -> Self {
        let caps = dice.pick(&[[12, 1, 0], [6, 5, 0], [3, 3, 2], [9, 3, 0], [4, 2, 2]]);
        let species = if caps[2] == 0 { 2 } else { 3 };
        let is_wide = dice.one_in(4);
        let reaction = |dice: &mut Dice| {
            let at = dice.below(species);
            let other = (at + 1 + dice.below(species - 1)) % species;
            let rate = |dice: &mut Dice| {
                dice.pick(&[0.3, 1.0, 2.5])
                    * if is_wide { dice.pick(&[1e-3, 0.1, 1.0, 300.0]) } else { 1.0 }
            };
            let law = match dice.below(6) {
                0 => Law::Burst { size: 1 + dice.below(3) },
                1 => Law::Repressed { by: other },
                2 | 3 => Law::Decay,
                4 => Law::Pairing { into: other },
                _ => Law::Reversible { with: other, back: rate(dice) },
            };
            (at, rate(dice), law)
        };
        let mut reactions: Vec<_> = (0..2 + dice.below(6)).map(|_| reaction(dice)).collect();
        reactions.push((0, 1.0, Law::Burst { size: 1 }));
        let initial = caps.map(|cap| dice.below(cap.max(1)));
        let change = dice.one_in(4).then(|| dice.pick(&[0.5, 1.0, 1.7]));
        Self { caps, initial, reactions, has_reset: dice.one_in(4), change }
    }

    pub fn sbml(&self) -> Sbml {
        let [x, p, r] = self.initial;
        let mut model = Sbml::new(&format!("X={x} P={p} rate={r}"))
            .parameter("speed", 1.0)
            .rule("total", "(+ X P rate)");
        let room =
            |at: usize, size: usize| format!("(<= (+ {} {size}) {})", IDS[at], self.caps[at]);
        for (at, k, law) in &self.reactions {
            let id = IDS[*at];
            let (equation, law) = match *law {
                Law::Burst { size } => {
                    (format!("-> {size}*{id}"), format!("(* {k} {})", room(*at, size)))
                }
                Law::Repressed { by } => (
                    format!("-> {id}"),
                    format!("(/ (* {k} {}) (+ 1 (^ (/ {} 2) 2.5)))", room(*at, 1), IDS[by]),
                ),
                Law::Decay => (format!("{id} ->"), format!("(* {k} (+ {id} (/ total 10)))")),
                Law::Pairing { into } => (
                    format!("2*{id} -> {}", IDS[into]),
                    format!("(* {k} {id} (- {id} 1) {})", room(into, 1)),
                ),
                Law::Reversible { with, back } => (
                    format!("{id} <-> {}", IDS[with]),
                    format!(
                        "(- (* {k} {id} {}) (* {back} {} {}))",
                        room(with, 1),
                        IDS[with],
                        room(*at, 1)
                    ),
                ),
            };
            model = model.reaction(&equation, &format!("(* speed {law})"));
        }
        if self.has_reset {
            model = model.event(
                &format!("(>= X {})", self.caps[0]),
                "",
                &[("X", "0"), ("P", "(max 0 (- P 1))")],
            );
        }
        match self.change {
            Some(time) => {
                model.event(&format!("(>= time {time})"), "", &[("speed", "3"), ("P", "1")])
            }
            None => model,
        }
    }

    pub fn states(&self) -> Vec<State> {
        let [a, b, c] = self.caps;
        (0..=a).flat_map(|x| (0..=b).flat_map(move |p| (0..=c).map(move |r| [x, p, r]))).collect()
    }

    /// The transitions out of `state`, before the change in time.
    pub fn moves(&self, state: State) -> Vec<(State, f64)> {
        let mut moves = Vec::new();
        let mut add = |changes: &[(usize, isize)], rate: f64| {
            let mut next = state;
            changes.iter().for_each(|&(at, by)| next[at] = next[at].wrapping_add_signed(by));
            if (0..3).all(|at| next[at] <= self.caps[at]) {
                let resets = self.has_reset && next[0] == self.caps[0];
                moves.push((
                    if resets { [0, next[1].saturating_sub(1), next[2]] } else { next },
                    rate,
                ));
            }
        };
        let count = state.map(|count| count as f64);
        for &(at, k, ref law) in &self.reactions {
            match *law {
                Law::Burst { size } => add(&[(at, size as isize)], k),
                Law::Repressed { by } => add(&[(at, 1)], k / (1.0 + (count[by] / 2.0).powf(2.5))),
                Law::Decay => add(&[(at, -1)], k * (count[at] + count.iter().sum::<f64>() / 10.0)),
                Law::Pairing { into } => {
                    add(&[(at, -2), (into, 1)], k * count[at] * (count[at] - 1.0))
                }
                Law::Reversible { with, back } => {
                    add(&[(at, -1), (with, 1)], k * count[at]);
                    add(&[(at, 1), (with, -1)], back * count[with]);
                }
            }
        }
        moves
    }
}
