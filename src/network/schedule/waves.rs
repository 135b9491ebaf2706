//! Sums of `c·s^k·e^(λs)·cos(ωs + φ)`: the functions of time that stay of that form when they are
//! added, multiplied and integrated. Here `s` is the time since a start.

use std::f64::consts::FRAC_PI_2;

use crate::expr::{Expr, Op};
use crate::network::meaning::timing::line;

/// The most terms of a sum, and the highest power that is multiplied out.
const TERMS: usize = 64;
const DEGREE: f64 = 8.0;

#[derive(Clone, Copy)]
struct Wave {
    size: f64,
    power: i32,
    growth: f64,
    frequency: f64,
    phase: f64,
}

const ONE: Wave = Wave { size: 1.0, power: 0, growth: 0.0, frequency: 0.0, phase: 0.0 };

#[derive(Clone)]
pub struct Waves(Vec<Wave>);

impl Waves {
    pub fn of(expr: &Expr, start: f64) -> Option<Self> {
        Self::read(expr, start).filter(Self::keeps_what_grows)
    }

    /// False where the size of a term has underflowed, as that of `exp(t − 800)` does.
    pub fn keeps_what_grows(&self) -> bool {
        self.0.iter().all(|wave| wave.size.is_normal() || wave.growth <= 0.0)
    }

    /// The sum of the largest values that its terms can have.
    pub fn sizes(&self) -> Self {
        let size =
            |wave: &Wave| Wave { size: wave.size.abs(), frequency: 0.0, phase: 0.0, ..*wave };
        Self(self.0.iter().map(size).collect())
    }

    fn read(expr: &Expr, start: f64) -> Option<Self> {
        let since_start =
            |expr: &Expr| line(expr).map(|[slope, base]| [slope, base + slope * start]);
        if let Some([slope, base]) = since_start(expr) {
            let line = [Wave { size: base, ..ONE }, Wave { size: slope, power: 1, ..ONE }];
            return Some(Self(line.into_iter().filter(|wave| wave.size != 0.0).collect()));
        }
        let (Expr::Apply(op, _), args) = (expr, expr.args()) else { return None };
        let each = || args.iter().map(|arg| Self::of(arg, start));
        let exponential =
            |[growth, base]: [f64; 2]| Self(vec![Wave { size: base.exp(), growth, ..ONE }]);
        match (op, args) {
            (Op::Plus, _) => Some(Self(
                each().collect::<Option<Vec<_>>>()?.into_iter().flat_map(|x| x.0).collect(),
            )),
            (Op::Minus, [first @ .., last]) => {
                let first = Self::of(&Expr::sum(first.to_vec()), start)?;
                Some(Self([first.0, Self::of(last, start)?.scaled(-1.0).0].concat()))
            }
            (Op::Times, _) => each().try_fold(Self(vec![ONE]), |so_far, next| so_far.times(&next?)),
            (Op::Divide, [above, Expr::Number(below)]) => {
                Some(Self::of(above, start)?.scaled(below.recip()))
            }
            (Op::Power, [base, Expr::Number(by)])
                if by.fract() == 0.0 && (0.0..=DEGREE).contains(by) =>
            {
                let base = Self::of(base, start)?;
                (0..*by as u32).try_fold(Self(vec![ONE]), |so_far, _| so_far.times(&base))
            }
            (Op::Power, [Expr::Number(base), by]) if *base > 0.0 => {
                Some(exponential(since_start(by)?.map(|part| part * base.ln())))
            }
            (Op::Exp, [x]) => since_start(x).map(exponential),
            (Op::Sin | Op::Cos, [x]) => {
                let [frequency, phase] = since_start(x)?;
                let phase = if *op == Op::Sin { phase - FRAC_PI_2 } else { phase };
                Some(Self(vec![Wave { frequency, phase, ..ONE }]))
            }
            _ => None,
        }
    }

    fn scaled(&self, factor: f64) -> Self {
        Self(self.0.iter().map(|wave| Wave { size: wave.size * factor, ..*wave }).collect())
    }

    fn times(&self, other: &Self) -> Option<Self> {
        let mut product = Vec::new();
        for (a, b) in self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b))) {
            let is_level = |wave: &Wave| wave.frequency == 0.0 && wave.phase == 0.0;
            let signs: &[f64] = if is_level(a) || is_level(b) { &[1.0] } else { &[1.0, -1.0] };
            product.extend(signs.iter().map(|sign| Wave {
                size: a.size * b.size / signs.len() as f64,
                power: a.power + b.power,
                growth: a.growth + b.growth,
                frequency: a.frequency + sign * b.frequency,
                phase: a.phase + sign * b.phase,
            }));
        }
        (product.len() <= TERMS).then_some(Self(product))
    }

    /// One solution of y' = rate·y + self.
    pub fn response(&self, rate: f64) -> Self {
        let mut terms = Vec::new();
        for wave in &self.0 {
            let (real, imaginary) = (wave.growth - rate, wave.frequency);
            if real == 0.0 && imaginary == 0.0 {
                let power = wave.power + 1;
                terms.push(Wave { size: wave.size / f64::from(power), power, ..*wave });
                continue;
            }
            let (length, angle) = match imaginary {
                0.0 => (real, 0.0),
                _ => (real.hypot(imaginary), imaginary.atan2(real)),
            };
            // By parts, once for each power of s.
            let mut term = *wave;
            for power in (0..=wave.power).rev() {
                term = Wave { size: term.size / length, power, phase: term.phase - angle, ..term };
                terms.push(term);
                term.size *= -f64::from(power);
            }
        }
        Self(terms)
    }

    /// As a formula in `elapsed`, which stands for s.
    pub fn written(&self, elapsed: &Expr) -> Expr {
        let times = |factor: f64| Expr::Number(factor).times(elapsed.clone());
        let term = |wave: &Wave| {
            let angle = Expr::sum(vec![times(wave.frequency), Expr::Number(wave.phase)]);
            let factors = [
                (wave.power != 0).then(|| {
                    Expr::apply(Op::Power, [elapsed.clone(), Expr::Number(wave.power.into())])
                }),
                (wave.growth != 0.0).then(|| Expr::apply(Op::Exp, [times(wave.growth)])),
                (wave.frequency != 0.0).then(|| Expr::apply(Op::Cos, [angle])),
            ];
            let size = if wave.frequency == 0.0 { wave.size * wave.phase.cos() } else { wave.size };
            factors.into_iter().flatten().fold(Expr::Number(size), Expr::times)
        };
        Expr::sum(self.0.iter().map(term).collect()).fold()
    }
}
