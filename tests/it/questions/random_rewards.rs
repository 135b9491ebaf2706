//! The drift bounds of rewards and of the long run, on random networks of two species with no largest
//! count, against a much larger chain.

use sbml2prism::{Kind, Model, Options, Property, ReadOptions, analyse};

use super::*;

type State = [i32; 2];

/// An equation, its law for a rate constant of 1, and the same as a change and a function.
struct Reaction(&'static str, &'static str, State, fn(f64, f64) -> f64);

const SOURCES: [Reaction; 4] = [
    Reaction("-> X", "1", [1, 0], |_, _| 1.0),
    Reaction("-> 2*X", "0.5", [2, 0], |_, _| 0.5),
    Reaction("-> X", "(/ 2 (+ 1 (^ (/ Y 2) 2.5)))", [1, 0], |_, y| {
        2.0 / (1.0 + (y / 2.0).powf(2.5))
    }),
    Reaction("-> X", "(+ 0.2 (/ (* Y Y) (+ 4 (* Y Y))))", [1, 0], |_, y| {
        0.2 + y * y / (4.0 + y * y)
    }),
];
const LINKS: [Reaction; 4] = [
    Reaction("X -> Y", "X", [-1, 1], |x, _| x),
    Reaction("X -> X Y", "(* 0.5 X)", [0, 1], |x, _| 0.5 * x),
    Reaction("2*X -> Y", "(* 0.3 X (- X 1))", [-2, 1], |x, _| 0.3 * x * (x - 1.0)),
    Reaction("X -> Y", "(/ (* 2 X) (+ 3 X))", [-1, 1], |x, _| 2.0 * x / (3.0 + x)),
];
const EXTRAS: [Reaction; 4] = [
    Reaction("X Y ->", "(* 0.2 X Y)", [-1, -1], |x, y| 0.2 * x * y),
    Reaction("X -> 2*X", "(* 0.1 X)", [1, 0], |x, _| 0.1 * x),
    Reaction("Y -> X", "(* 0.2 Y)", [1, -1], |_, y| 0.2 * y),
    Reaction("-> Y", "0.5", [0, 1], |_, _| 0.5),
];
const DECAYS: [Reaction; 2] =
    [Reaction("X ->", "X", [-1, 0], |x, _| x), Reaction("Y ->", "Y", [0, -1], |_, y| y)];

/// The largest count of the chain that stands for the network.
const LARGE: i32 = 36;

struct Network {
    reactions: Vec<(&'static Reaction, f64)>,
    start: State,
}

impl Network {
    fn new(dice: &mut Dice) -> Self {
        let chosen = [&SOURCES, &LINKS, &EXTRAS].map(|kind| &kind[dice.below(4)]);
        let mut reactions = Vec::from_iter(chosen.map(|one| (one, dice.pick(&[0.6, 1.0, 1.7]))));
        reactions.extend(DECAYS.iter().map(|one| (one, dice.pick(&[1.0, 1.5]))));
        Self { reactions, start: [dice.below(5) as i32, dice.below(3) as i32] }
    }

    fn sbml(&self) -> Sbml {
        let model = Sbml::new(&format!("X={} Y={}", self.start[0], self.start[1]));
        self.reactions.iter().fold(model, |model, (Reaction(equation, law, ..), constant)| {
            model.reaction(equation, &format!("(* {constant} {law})"))
        })
    }

    fn states(&self) -> impl Iterator<Item = State> {
        (0..=LARGE).flat_map(|x| (0..=LARGE).map(move |y| [x, y]))
    }

    fn index(&self, [x, y]: State) -> usize {
        (x * (LARGE + 1) + y) as usize
    }

    /// For each reaction, where it leads and how fast.
    fn moves(&self, [x, y]: State) -> Vec<(usize, f64)> {
        let fire = |(Reaction(_, _, change, law), constant): &(&Reaction, f64)| {
            let next = [x + change[0], y + change[1]];
            let fits = next.iter().all(|count| (0..=LARGE).contains(count));
            if fits { (self.index(next), constant * law(x.into(), y.into())) } else { (0, 0.0) }
        };
        self.reactions.iter().map(fire).collect()
    }

    /// Mass stops in a state that `ends`.
    fn rows(&self, ends: impl Fn(State) -> bool) -> Vec<Vec<(usize, f64)>> {
        self.states()
            .map(|state| if ends(state) { Vec::new() } else { self.moves(state) })
            .collect()
    }

    /// The mean of `values` at `time`, and its integral.
    fn run(&self, values: &[f64], time: f64) -> [f64; 2] {
        by_steps(&self.rows(|_| false), values, time, self.index(self.start))
    }

    /// The same after all time, where mass stops in a state that `ends`.
    fn run_for_ever(&self, values: &[f64], ends: impl Fn(State) -> bool) -> [f64; 2] {
        by_jumps(&self.rows(ends), values, self.index(self.start))
    }
}

/// Follows the jumps until nothing changes. Each state also jumps to itself, to damp cycles.
fn by_jumps(rows: &[Vec<(usize, f64)>], values: &[f64], start: usize) -> [f64; 2] {
    let (mut mass, mut integral) = (vec![0.0; rows.len()], 0.0);
    mass[start] = 1.0;
    loop {
        let (mut next, mut time, mut earned) = (vec![0.0; rows.len()], 0.0, 0.0);
        for (from, row) in
            rows.iter().enumerate().filter(|(from, row)| mass[*from] > 1e-40 && !row.is_empty())
        {
            let stay = mass[from] / (1.0 + row.iter().map(|(_, rate)| rate).sum::<f64>());
            (time, earned) = (time + stay, earned + stay * values[from]);
            next[from] += stay;
            row.iter().for_each(|&(to, rate)| next[to] += stay * rate);
        }
        integral += earned;
        if mass.iter().zip(&next).map(|(a, b)| (a - b).abs()).sum::<f64>() < 1e-14 {
            return [earned / time, integral];
        }
        mass = next;
    }
}

/// Taylor steps of the forward equation.
fn by_steps(rows: &[Vec<(usize, f64)>], values: &[f64], time: f64, start: usize) -> [f64; 2] {
    let fastest = rows.iter().map(|row| row.iter().map(|m| m.1).sum::<f64>()).fold(1.0, f64::max);
    let steps = (time * fastest / 2.0).ceil();
    let (mut mass, mut integral, step) = (vec![0.0; rows.len()], 0.0, time / steps);
    mass[start] = 1.0;
    let mean = |mass: &[f64]| mass.iter().zip(values).map(|(p, value)| p * value).sum::<f64>();
    for _ in 0..steps as usize {
        let mut term = mass.clone();
        for order in 1..40 {
            integral += mean(&term) * step / f64::from(order);
            let mut next = vec![0.0; rows.len()];
            for (from, row) in rows.iter().enumerate().filter(|(from, _)| term[*from].abs() > 1e-30)
            {
                for &(to, rate) in row {
                    let flow = term[from] * rate * step / f64::from(order);
                    (next[to], next[from]) = (next[to] + flow, next[from] - flow);
                }
            }
            mass.iter_mut().zip(&next).for_each(|(sum, part)| *sum += part);
            term = next;
            if term.iter().all(|part| part.abs() < 1e-19) {
                break;
            }
        }
    }
    [mean(&mass), integral]
}

/// Returns how many of its results were proven on a truncated chain.
fn case(seed: u64) -> usize {
    let dice = &mut Dice::new(seed);
    let network = Network::new(dice);
    let rewards: [(&str, &dyn Fn(State) -> f64); 5] = [
        ("X", &|[x, _]| x.into()),
        ("Y", &|[_, y]| y.into()),
        ("r2", &|state| network.moves(state)[1].1),
        ("product", &|[x, y]| (x * (x + y)).into()),
        ("signed", &|[x, y]| (2 * y - x - 1).into()),
    ];
    let (name, reward) = rewards[dice.below(5)];
    let values: Vec<f64> = network.states().map(reward).collect();
    let time = dice.pick(&[0.3, 1.0]);
    let [at_time, until_time] = network.run(&values, time);
    let mut cases = vec![(format!("R{{\"{name}\"}}=? [ C<={time} ]"), until_time)];
    cases.extend((name != "r2").then(|| (format!("R{{\"{name}\"}}=? [ I={time} ]"), at_time)));
    let (goal, is_goal): (&str, fn(State) -> bool) = ("X<=1 & Y<=2", |[x, y]| x <= 1 && y <= 2);
    let masked = |keep: &dyn Fn(State) -> f64| Vec::from_iter(network.states().map(keep));
    cases.push(match dice.below(3) {
        0 => (format!("R{{\"{name}\"}}=? [ S ]"), network.run_for_ever(&values, |_| false)[0]),
        1 => (
            format!("S=? [ {goal} ]"),
            network.run_for_ever(&masked(&|s| is_goal(s).into()), |_| false)[0],
        ),
        _ => {
            let values = masked(&|state| if is_goal(state) { 0.0 } else { reward(state) });
            (format!("R{{\"{name}\"}}=? [ F {goal} ]"), network.run_for_ever(&values, is_goal)[1])
        }
    });

    let model =
        Model::read("m.xml", network.sbml().text().as_bytes(), &ReadOptions::default()).unwrap();
    let blocks = r#"rewards "product" true : X*(X + Y); endrewards rewards "signed" true : 2*Y - X - 1; endrewards"#;
    let mut proven = 0;
    for (property, truth) in cases {
        let mut options = Options::default();
        options.properties = vec![Property::parse(&format!("{blocks} {property}")).unwrap()];
        // Loose windows and small chains leave most to the drift bound.
        options.window = Some(dice.pick(&[0.9, 0.1, 1e-6]));
        options.max_states = dice.pick(&[None, None, Some(8), Some(40)]);
        options.threads = Some(1);
        let report = analyse(&model, &options).unwrap();
        let (result, is_complete) = (&report.results[0], report.chain.unwrap().complete);
        if result.kind == Some(Kind::Estimate) {
            assert!(!is_complete, "seed {seed}: an estimate on a whole chain: {result:?}");
            continue;
        }
        let (lower, upper) = (result.lower.unwrap(), result.upper.unwrap());
        let slack = 1e-8 * (1.0 + truth.abs());
        assert!(
            lower <= truth + slack && truth - slack <= upper,
            "seed {seed}: {truth} is outside {result:?}"
        );
        let has_run_out = report.stopped.is_some() && options.max_states.is_some();
        assert!(
            Some(upper - lower) <= options.window || has_run_out,
            "seed {seed}: too wide: {result:?}"
        );
        proven += usize::from(!is_complete);
    }
    proven
}

#[test]
fn drift_bounds_hold_what_a_much_larger_chain_gives() {
    let proven: usize = seeds(25).map(case).sum();
    assert!(proven >= 2 * seeds(25).count(), "only {proven} results were proven");
}
