//! Functions whose bodies are not their meaning: random draws, and iBioSim's dummies.

use crate::base::problem::Problem;
use crate::expr::{Expr, Op};
use crate::network::run::draws::Law;
use crate::sbml::{BUILT_IN, Function};

/// iBioSim defines these by their mean, and draws when it simulates.
const DRAWS: &str = "uniform normal exponential gamma poisson lognormal chisq laplace cauchy \
                     rayleigh binomial bernoulli";
/// The draws of the distrib package that iBioSim spells otherwise.
const MORE_DRAWS: &str = "chisquare";
/// iBioSim defines these by a dummy, and computes something else.
const DUMMIES: &str = "neighborQuantityLeft neighborQuantityRight neighborQuantityAbove \
                       neighborQuantityBelow getCompartmentLocationX getCompartmentLocationY \
                       neighborQuantityLeftFull neighborQuantityRightFull neighborQuantityAboveFull \
                       neighborQuantityBelowFull get2DArrayElement BIT BITAND BITOR BITNOT BITXOR";

/// The id without what flattening has put before it, as in `C1__uniform`.
pub fn unprefixed(id: &str) -> &str {
    id.rsplit("__").next().unwrap_or(id).trim_start_matches('_')
}

/// The law that a call draws from, or `None` for an ordinary function.
pub fn drawn_law(
    name: &str,
    function: Option<&Function>,
    operands: usize,
) -> Result<Option<Law>, Problem> {
    let built_in = name.strip_prefix(BUILT_IN);
    let own_id = function.map_or(built_in.unwrap_or(name), |function| &function.own_id);
    let plain_id = if own_id.contains("__") { unprefixed(own_id) } else { own_id };
    let among = |names: &str| names.split(' ').any(|known| known == plain_id);
    let marked = function.and_then(|function| function.draw.as_deref());
    let body = function.and_then(|function| function.body.as_ref().ok());
    let is_draw = marked.is_some() || among(DRAWS) || built_in.is_some() && among(MORE_DRAWS);
    let (cause, way_out) = match built_in {
        _ if is_draw => {
            let is_by_name = marked.is_none() && built_in.is_none();
            let law = Law::named(marked.unwrap_or(plain_id), operands, is_by_name);
            match law.filter(|&law| !is_by_name || body.is_none_or(|body| is_mean(law, body))) {
                Some(law) => return Ok(Some(law)),
                None => (
                    "stands for a random draw, and not for one that is supported: binomial(n, p), bernoulli(p), poisson(mean), or the floor or ceiling of exponential(rate) or uniform(a, b), in an assignment; or exponential(rate) as a delay",
                    "use one of those or a fixed value, or rename the function if it is an ordinary one",
                ),
            }
        }
        Some("rateOf") => return Ok(None),
        Some("delay") => (
            "looks into the past, which a Markov chain cannot",
            "model the delay as a series of reactions",
        ),
        Some(_) => ("is not a function that SBML defines", "correct its definitionURL"),
        None if among(DUMMIES) || plain_id == "rate" && body.is_some_and(|b| b.size() == 1) => (
            "is one of iBioSim's stand-in functions, whose body is not its meaning",
            "write out what it should compute",
        ),
        None => return Ok(None),
    };
    Err(Problem::new(format!("`{own_id}()` {cause}"), way_out))
}

/// Whether this is the body that iBioSim gives the draw. With another, such as a binomial
/// coefficient, the name alone does not say what is meant.
fn is_mean(law: Law, body: &Expr) -> bool {
    match (law, body, body.args()) {
        (Law::Poisson | Law::Bernoulli, Expr::Slot(0), _) => true,
        (Law::Exponential, Expr::Apply(Op::Divide, _), [Expr::Number(1.0), Expr::Slot(0)]) => true,
        (Law::BinomialInAnyOrder, Expr::Apply(Op::Times, _), [Expr::Slot(a), Expr::Slot(b)]) => {
            a != b
        }
        (Law::Uniform, ..) => {
            let at = |ends: [f64; 2]| body.filled(&|at| Expr::Number(ends[at.min(1)])).constant();
            at([1.0, 4.0]) == Some(2.5) && at([3.0, 10.0]) == Some(6.5)
        }
        _ => false,
    }
}

/// Refuses the first draw in `expr` that is not `allowed` there.
pub fn refuse_draws(expr: &Expr, allowed: fn(Law) -> bool) -> Result<(), Problem> {
    let mut found = None;
    expr.visit(&mut |part| found = found.or(Law::of(part).filter(|(law, _)| !allowed(*law))));
    let Some((law, _)) = found else { return Ok(()) };
    let place = match law {
        Law::Exponential => {
            "as the whole delay of an event, or in one floor or ceiling in an assignment"
        }
        Law::Uniform => "in one floor or ceiling in an assignment",
        _ => "in an event's assignment or an initial assignment",
    };
    Err(Problem::new(
        format!("`{}()` stands for a random draw, which is supported only {place}", law.name()),
        "replace it with a fixed value, or rename the function if it is an ordinary one",
    ))
}
