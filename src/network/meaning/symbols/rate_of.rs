//! `rateOf()`: a rate rule's formula, or for a count the rate at which it is expected to change.

use super::{Meaning, Symbols};
use crate::base::limits;
use crate::base::problem::Problem;
use crate::expr::{Expr, Op};
use crate::sbml::{Assignment, Species};

const RATE_OF: &str = "@rateOf";

impl Symbols<'_> {
    /// `expr` with its functions and each `rateOf()` written out.
    pub(super) fn inline_with_rates(&mut self, expr: &Expr, depth: usize) -> Meaning {
        if depth > limits::TYPED_NESTING {
            let cause = "rate rules are defined by each other's `rateOf()` in a cycle";
            return Err(Problem::new(cause, "break the cycle"));
        }
        let expr = self.functions.inline(expr)?;
        self.charge(&expr)?;
        expr.try_rewrite(&mut |part| match &part {
            Expr::Call(name, args) if &**name == RATE_OF => self.rate_of(args, depth + 1),
            _ => part.within_limits(),
        })
    }

    fn rate_of(&mut self, args: &[Expr], depth: usize) -> Meaning {
        let document = self.document;
        let find = |rules: &'_ [Assignment], id: &str| rules.iter().position(|r| r.variable == id);
        let at = if let [Expr::Name(id)] = args { self.index(id) } else { None };
        let at = at.filter(|&at| find(&document.rules, self.symbol(at).0).is_none());
        let at = at.ok_or_else(|| {
            Problem::new("`rateOf()` needs a variable that no rule assigns", "write out the rate")
        })?;
        let id = self.symbol(at).0;
        if self.is_ignored_volume(at) {
            return Ok(Expr::Number(0.0));
        }
        if let Some(rule) = find(&document.rate_rules, id) {
            return self.inline_with_rates(&document.rate_rules[rule].math.expr, depth);
        }
        let Some(species) = self.species(at) else { return Ok(Expr::Number(0.0)) };
        let (gain, volume) = (self.net_production(id, species, depth)?, self.volume(species));
        let growth = match volume {
            Expr::Name(_) => self.rate_of(std::slice::from_ref(&volume), depth)?,
            _ => Expr::Number(0.0),
        };
        Ok(match (gain, growth) {
            (Expr::Number(0.0), Expr::Number(0.0)) => Expr::Number(0.0),
            (gain, Expr::Number(0.0)) => gain.over(volume),
            (gain, growth) => {
                Expr::apply(Op::Minus, [gain, Expr::name(id).times(growth)]).over(volume)
            }
        })
    }

    fn net_production(&mut self, id: &str, species: &Species, depth: usize) -> Meaning {
        let mut terms = Vec::new();
        for reaction in
            self.document.reactions.iter().filter(|_| !species.boundary && !species.constant)
        {
            for (sign, side) in [(-1.0, &reaction.reactants), (1.0, &reaction.products)] {
                for part in side.iter().filter(|part| &*part.species == id) {
                    let stoichiometry = self.inline_with_rates(&part.stoichiometry.expr, depth)?;
                    let change = Expr::Number(sign).times(stoichiometry);
                    terms.push(
                        change
                            .times(self.change_factor(species, reaction))
                            .times(Expr::name(&reaction.id)),
                    );
                }
            }
        }
        Ok(Expr::sum(terms))
    }

    /// The change of a species' amount for one unit of a reaction's extent.
    pub fn change_factor(&self, species: &Species, reaction: &crate::sbml::Reaction) -> Expr {
        let by_units = || self.extent_scale(reaction).over(self.scale_of(species)).fold();
        species.conversion_factor.clone().unwrap_or_else(by_units)
    }
}
