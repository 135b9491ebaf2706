//! Runs that go through time side by side. At each stop the promising ones are copied and share
//! their weight, and some of the others are dropped while the rest take on their weight. Neither
//! changes the expected weight of any outcome.

use super::guide::{Guide, Lesson};
use crate::base::budget::Budget;
use crate::simulate::course::Course;
use crate::simulate::path::{Failure, Path, Simulator};

/// A run is left alone unless its weight is off by more than this factor, as each change adds noise.
const TOLERANCE: f64 = 2.0;
/// The work of ranking one run by one score, and the operations of a score that make one unit.
const RANKING_WORK: usize = 2;
const OPERATIONS_PER_WORK: usize = 24;

struct Member<'a> {
    path: Path<'a>,
    weight: f64,
}

#[derive(Clone, Copy)]
pub struct Population<'a> {
    pub simulator: &'a Simulator,
    pub course: &'a Course<'a>,
    /// With none, the runs are plain.
    pub guide: Option<&'a Guide<'a>>,
    /// The runs that it begins with, and about those that it keeps.
    pub size: usize,
    /// Runs are not sought further out than where those ahead of them have this weight together.
    pub depth: f64,
    pub budget: &'a Budget,
    pub most_work: u64,
}

/// What one population found.
pub struct Finding {
    /// By time bound, an estimate without bias of the chance of the rare outcome.
    pub chances: Vec<f64>,
    pub work: u64,
}

impl Population<'_> {
    /// Its runs have the numbers from `first` on.
    pub fn run(&self, first: u64, mut lesson: Option<&mut Lesson>) -> Result<Finding, Failure> {
        let weight = 1.0 / self.size as f64;
        let member = |at: u64| {
            let path = Path::new(self.simulator, first + at, self.budget, self.most_work)?;
            Ok(Member { path, weight })
        };
        let mut members: Vec<Member> =
            (0..self.size as u64).map(member).collect::<Result<_, Failure>>()?;
        let (stops, mut credits) = (self.course.judge.stops().len(), self.course.no_credits());
        let (mut work, mut before) = (members.iter().map(|m| m.path.work()).sum(), Vec::new());
        for at in 0..stops {
            let has_length = self.course.judge.duration(at) > 0.0;
            if let Some(guide) = self.guide.filter(|_| has_length) {
                let scores = guide.scores(members.iter().map(|member| &member.path), at);
                let each = RANKING_WORK * scores.len() + guide.operations(at) / OPERATIONS_PER_WORK;
                work += (each * members.len()) as u64;
                self.renew(&mut members, &scores);
            }
            for Member { path, weight } in &mut members {
                before.clear();
                lesson.iter().for_each(|lesson| lesson.features.read(path, &mut before));
                let so_far = path.work();
                match self.course.step(path, at, |credit| credits.add(credit, *weight))? {
                    true if has_length => lesson.iter_mut().for_each(|own| own.note(&before, path)),
                    true => {}
                    false => *weight = 0.0,
                }
                work += path.work() - so_far;
            }
            members.retain(|member| member.weight > 0.0);
            lesson.iter_mut().for_each(|lesson| lesson.end_stretch(at, stops));
            if let Some(reason) = self.budget.expired() {
                return Err(Failure::Stopped(reason));
            }
            if work > self.most_work {
                return Err(Failure::TooLong);
            }
        }
        Ok(Finding { chances: credits.totals(), work })
    }

    /// Copies and drops runs. A dropped one is left with no weight until the list is swept.
    fn renew(&self, members: &mut Vec<Member>, scores: &[Vec<f64>]) {
        let Some(first) = members.first_mut() else { return };
        // One random number spaces the survivors evenly along the last ranking.
        let mut luck = 1.0 - first.path.uniform();
        let (mut wanted, mut ranking) = (vec![0.0; members.len()], Vec::new());
        for score in scores {
            ranking.clear();
            ranking.extend(score.iter().copied().zip(0..));
            ranking.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            self.allot(members, &ranking, self.size as f64 / scores.len() as f64, &mut wanted);
        }
        for (_, at) in ranking {
            let wanted = wanted[at];
            if wanted > TOLERANCE {
                members[at].weight /= wanted.round();
                for _ in 1..wanted.round() as usize {
                    let copy = Member { path: members[at].path.fork(), weight: members[at].weight };
                    members.push(copy);
                }
            } else if wanted < 1.0 / TOLERANCE {
                luck += wanted;
                members[at].weight = if luck >= 1.0 { members[at].weight / wanted } else { 0.0 };
                luck = luck.fract();
            }
        }
        members.retain(|member| member.weight > 0.0);
    }

    /// Shares out `runs` so that the best tenth of the weight, the best hundredth and so on each
    /// get as many. That needs only the order of the scores, and starves no part of it.
    fn allot(&self, members: &[Member], ranking: &[(f64, usize)], runs: f64, wanted: &mut [f64]) {
        let (mut ahead, mut shares) = (self.depth, Vec::with_capacity(ranking.len()));
        for tied in ranking.chunk_by(|a, b| a.0 == b.0) {
            let weights = tied.iter().map(|&(_, at)| members[at].weight);
            ahead += weights.clone().sum::<f64>();
            shares.extend(weights.map(|weight| weight / ahead));
        }
        let scale = runs / shares.iter().sum::<f64>();
        ranking.iter().zip(shares).for_each(|(&(_, at), share)| wanted[at] += share * scale);
    }
}
