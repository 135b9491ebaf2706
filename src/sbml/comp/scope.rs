//! Translating the names and units of one instance of a model into those of the flat model.

use std::collections::HashMap;
use std::rc::Rc;

use super::{Factor, Hierarchy, Instance, Occurrence};
use crate::expr::Expr;
use crate::sbml::document::BUILT_IN;
use crate::sbml::xml::Element;

/// iBioSim's property operators whose first operand is a time bound.
const TIMED_OPERATORS: [&str; 6] = ["F", "G", "U", "PF", "PG", "PU"];

/// Names that hide those of the model: a law's or a function's own parameters.
pub type Locals = HashMap<String, Expr>;

#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub hierarchy: &'a Hierarchy,
    pub index: usize,
}

impl<'a> Scope<'a> {
    pub fn instance(self) -> &'a Instance {
        &self.hierarchy.instances[self.index]
    }

    /// That of the model which this is a submodel of.
    pub fn parent(self) -> Option<Self> {
        Some(Self { index: self.instance().origin.as_ref()?.instance, ..self })
    }

    pub fn level(self) -> u8 {
        self.instance().definition.file.level
    }

    fn occurrence(self, element: &Rc<Element>) -> Occurrence {
        Occurrence { instance: self.index, element: Rc::clone(element) }
    }

    pub fn survives(self, element: &Element) -> bool {
        self.hierarchy.survives(self.index, element)
    }

    pub fn child(self, parent: &'a Element, name: &str) -> Option<&'a Rc<Element>> {
        parent.child(name).filter(|child| self.survives(child))
    }

    /// The items of a list that are neither deleted nor replaced.
    pub fn items(
        self,
        parent: &'a Element,
        list: &'a str,
    ) -> impl Iterator<Item = &'a Rc<Element>> {
        let lists = parent.children.iter().filter(move |l| &*l.name == list && self.survives(l));
        lists
            .flat_map(|list| &list.children)
            .filter(move |item| self.survives(item) && !is_comp(item))
    }

    pub fn id(self, element: &Rc<Element>) -> Option<String> {
        self.hierarchy.flat_id(&self.occurrence(element))
    }

    fn product(self, factors: impl IntoIterator<Item = &'a Factor>) -> Expr {
        factors.into_iter().fold(Expr::Number(1.0), |product, (index, id)| {
            product.times(Expr::name(&Self { index: *index, ..self }.variable_id(id)))
        })
    }

    /// How many units of flat time one unit of this instance's time is.
    pub fn time_factor(self) -> Expr {
        self.product(&self.instance().time_factors)
    }

    /// What turns this instance's kinetic laws into flat ones.
    pub fn law_factor(self) -> Expr {
        self.product(&self.instance().extent_factors).over(self.time_factor())
    }

    pub fn variable_id(self, name: &str) -> String {
        let element = self.instance().definition.ids.get(name);
        let standing = element.map(|element| self.hierarchy.follow(self.occurrence(element)).0);
        let id = standing.and_then(|standing| self.hierarchy.flat_id(&standing));
        id.unwrap_or_else(|| format!("{}{name}", self.instance().prefix))
    }

    /// What a value for `name` in this instance must be multiplied by in the flat model.
    pub fn variable_factor(self, name: &str) -> Expr {
        let Some(element) = self.instance().definition.ids.get(name) else {
            return Expr::Number(1.0);
        };
        self.product(self.hierarchy.follow(self.occurrence(element)).1)
    }

    /// The flat expression for a mention of `element`.
    pub fn mention(self, element: &Rc<Element>) -> Expr {
        let (standing, factors) = self.hierarchy.follow(self.occurrence(element));
        let name = Expr::name(&self.hierarchy.flat_id(&standing).unwrap_or_default());
        if &*standing.element.name != "reaction" {
            return name.over(self.product(factors));
        }
        // Only the factors of the models around both are undone. Inside those, a replacement is
        // read as it is, with no factor but its own.
        let around = |scope: Self| std::iter::successors(Some(scope), |scope| scope.parent());
        let holds_it = |outer: &Self| {
            around(Self { index: standing.instance, ..self })
                .any(|scope| scope.index == outer.index)
        };
        let shared = around(self).find(holds_it).unwrap_or(self);
        name.over(self.product(factors).times(shared.law_factor()))
    }

    /// [`translate`](Self::translate), where the time bound of an iBioSim operator stays a
    /// comparison of time with a constant, and `t` in it is time.
    pub fn translate_constraint(self, expr: &Expr) -> Expr {
        let timed = expr.rewrite(&mut |part| match (&part, part.args()) {
            (Expr::Call(name, _), [bound, rest @ ..])
                if TIMED_OPERATORS.contains(&&**name) && !bound.reads_time() =>
            {
                let bound = bound.rewrite(&mut |leaf| match &leaf {
                    Expr::Name(name) if matches!(&**name, "t" | "time") => Expr::Time,
                    _ => leaf,
                });
                part.with_args([&[bound], rest].concat())
            }
            _ => part,
        });
        let (factor, own_time) = (self.time_factor(), Expr::Time.over(self.time_factor()));
        self.translate(&timed, &Locals::new()).rewrite(&mut |part| match &part {
            Expr::Apply(op, sides) if op.is_comparison() && sides.contains(&own_time) => {
                let flat = |side: &Expr| match *side == own_time {
                    true => Expr::Time,
                    false => side.clone().times(factor.clone()),
                };
                part.with_args(sides.iter().map(flat).collect())
            }
            _ => part,
        })
    }

    pub fn translate(self, expr: &Expr, locals: &Locals) -> Expr {
        let ids = &self.instance().definition.ids;
        expr.rewrite(&mut |part| match &part {
            Expr::Name(name) => match (locals.get(&**name), ids.get(&**name)) {
                (Some(local), _) => local.clone(),
                (None, Some(element)) if self.level() > 1 => self.mention(element),
                _ => Expr::name(&self.variable_id(name)),
            },
            Expr::Time => part.over(self.time_factor()),
            Expr::Call(name, args) if !name.starts_with(BUILT_IN) && ids.contains_key(&**name) => {
                Expr::Call(self.variable_id(name).into(), args.clone())
            }
            _ => part,
        })
    }
}

/// Whether this is one of the children that comp adds to any element.
pub fn is_comp(element: &Element) -> bool {
    matches!(&*element.name, "listOfReplacedElements" | "replacedBy")
}
