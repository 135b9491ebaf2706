//! Moments and sets of moments, exact about whether an end belongs to them.

/// A time, or the moment just after it: `t >= 5` starts at 5, and `t > 5` just after 5.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Moment {
    pub time: f64,
    pub just_after: bool,
}

impl Moment {
    pub const START: Self = Self::at(0.0);
    pub const NEVER: Self = Self::at(f64::INFINITY);

    pub const fn at(time: f64) -> Self {
        Self { time, just_after: false }
    }

    pub const fn after(time: f64) -> Self {
        Self { time, just_after: time.is_finite() }
    }

    pub fn sort(moments: &mut Vec<Self>) {
        moments.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.just_after.cmp(&b.just_after)));
        moments.dedup();
    }
}

/// A union of intervals of non-negative time.
#[derive(Clone, Debug, PartialEq)]
pub struct Times {
    /// Where membership flips, ascending. The set starts empty.
    flips: Vec<Moment>,
}

impl Times {
    /// From `from` up to but without `to`.
    pub fn between(from: Moment, to: Moment) -> Self {
        let from = if from < Moment::START { Moment::START } else { from };
        let flips = if from < to { vec![from, to] } else { Vec::new() };
        Self { flips }
    }

    pub fn always() -> Self {
        Self::between(Moment::START, Moment::NEVER)
    }

    pub fn contains(&self, moment: Moment) -> bool {
        self.flips.partition_point(|&flip| flip <= moment) % 2 == 1
    }

    pub fn combine(&self, other: &Self, keep: impl Fn(bool, bool) -> bool) -> Self {
        let mut moments = [&self.flips[..], &other.flips, &[Moment::START, Moment::NEVER]].concat();
        Moment::sort(&mut moments);
        let mut flips = Vec::new();
        for moment in moments {
            let inside =
                moment < Moment::NEVER && keep(self.contains(moment), other.contains(moment));
            if inside != (flips.len() % 2 == 1) {
                flips.push(moment);
            }
        }
        Self { flips }
    }

    /// The intervals, each as its first moment and the first moment past it.
    pub fn intervals(&self) -> &[[Moment; 2]] {
        self.flips.as_chunks().0
    }

    /// The first moment past the whole set.
    pub fn end(&self) -> Moment {
        self.flips.last().copied().unwrap_or(Moment::START)
    }

    /// Whether this is one interval that begins at time 0.
    pub fn is_from_start(&self) -> bool {
        matches!(self.intervals(), [[Moment::START, _]])
    }

    pub fn is_one_moment(&self) -> bool {
        matches!(self.intervals(), [[from, to]] if from.time == to.time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn complements_keep_track_of_their_ends() {
        let closed = Times::between(Moment::at(1.0), Moment::after(2.0));
        let rest = closed.combine(&closed, |inside, _| !inside);
        let expected = [[Moment::START, Moment::at(1.0)], [Moment::after(2.0), Moment::NEVER]];
        assert_eq!(rest.intervals(), expected);
        assert!(closed.contains(Moment::at(2.0)) && !rest.contains(Moment::at(2.0)));
        assert_eq!(rest.combine(&closed, |a, b| a || b), Times::always());
    }
}
