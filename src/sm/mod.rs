//! A CTMC in PRISM's language to a flat [`Document`]. This is the only part that knows modules.
//!
//! A variable becomes a species, a constant a parameter and a formula a rule. A truth value is held
//! as 0 or 1.

mod modules;
mod negative;
mod scope;
mod syntax;

use std::sync::Arc;

use crate::base::problem::{Error, Place, Problem, Result, Source, suggestion};
use crate::base::{limits, text};
use crate::expr::{Expr, Op};
use crate::property::{DEADLOCK, INITIAL};
use crate::sbml::{Assignment, Document, Kind, Math, Range, Species, Substance, Symbol};
use scope::Scope;
use syntax::{Declaration, KINDS_OF_MODEL, Program, Type, Variable};

/// The bytes that are enough to tell XML.
const HEAD: usize = 1024;

/// The text of a file that is in PRISM's language, whatever its name.
pub fn recognise(name: &str, bytes: &[u8]) -> Option<Arc<Source>> {
    let is_xml = |bytes| text::decode(bytes, None).trim_start().starts_with('<');
    let text = (!is_xml(&bytes[..bytes.len().min(HEAD)])).then(|| text::decode(bytes, None))?;
    let names_a_kind =
        |line: &str| line.split_whitespace().next().is_some_and(|w| KINDS_OF_MODEL.contains(&w));
    let is_program = text.contains("endmodule") || text.lines().any(names_a_kind);
    is_program.then(|| Source::new(name, text))
}

pub fn read(source: &Arc<Source>) -> Result<Document> {
    if source.text.len() as u64 > limits::PROGRAM_BYTES {
        let problem = text::too_large(&source.name, limits::PROGRAM_BYTES);
        return Err(problem
            .with_way_out("state it by commands that each serve many states")
            .into());
    }
    let program = Program::parse(source)?;
    let mut scope = Scope::new(&program)?;
    let modules = modules::written_out(&program, &mut scope)?;
    let mut variables = program.globals.clone();
    variables.extend(modules.iter().flat_map(|module| module.variables.iter().cloned()));
    variables.iter().for_each(|variable| scope.declare(&variable.declared));
    Error::check(std::mem::take(&mut scope.problems))?;
    if let Some(condition) = &program.initial {
        start_where(condition, &mut variables, &mut scope)?;
    }
    let commands = modules::commands(&modules, &program.globals, &mut scope)?;
    let mut builder = Builder { document: Document { commands, ..Document::default() }, scope };
    builder.values(&program);
    builder.variables(&variables);
    builder.labels(&program);
    builder.rewards(program);
    Error::check(builder.scope.problems)?;
    Ok(builder.document)
}

/// Gives each variable the start that `init … endinit` sets for it.
fn start_where(condition: &Math, variables: &mut [Variable], scope: &mut Scope) -> Result<()> {
    let refusal = |cause: String| {
        let way_out =
            "remove the block, and give each variable its one start, as in x : [0..9] init 5";
        Err(Problem::new(cause, way_out).at(&condition.place).into())
    };
    if let Some(own) = variables.iter().find(|variable| variable.declared.value.is_some()) {
        return refusal(format!("`{}` has a start beside `init … endinit`", own.declared.name));
    }
    let several = "`init … endinit` does not set each variable once, and several initial states are not supported";
    let index =
        |name: &Expr| variables.iter().position(|v| Expr::Name(v.declared.name.clone()) == *name);
    let setting = |part: &Expr| match (part, part.args()) {
        (Expr::Apply(Op::Eq, _), [a, b]) => [(a, b), (b, a)]
            .into_iter()
            .find_map(|(name, value)| Some((index(name)?, value.clone()))),
        (Expr::Apply(Op::Not, _), [name]) => Some((index(name)?, Expr::Bool(false))),
        _ => Some((index(part)?, Expr::Bool(true))),
    };
    let settings: Option<Vec<_>> =
        scope.expanded(condition).conjuncts().into_iter().map(setting).collect();
    let Some(settings) = settings.filter(|all| all.len() == variables.len()) else {
        return refusal(several.into());
    };
    for (at, expr) in settings {
        let start = Math { expr, place: condition.place.clone() };
        if variables[at].declared.value.replace(start).is_some() {
            return refusal(several.into());
        }
    }
    Ok(())
}

struct Builder {
    document: Document,
    scope: Scope,
}

fn species() -> Kind {
    Kind::Species(Species {
        compartment: String::new(),
        given_as_concentration: false,
        only_substance: true,
        boundary: false,
        constant: false,
        conversion_factor: None,
        unit: Ok(Substance { name: "item".into(), molecules: 1.0, is_default: false }),
    })
}

fn assignment(id: &str, expr: Expr, place: &Place) -> Assignment {
    Assignment { variable: id.into(), math: Math { expr, place: place.clone() } }
}

impl Builder {
    fn symbol(&mut self, id: &str, kind: Kind, start: Option<Expr>, place: &Place) {
        let value = start.as_ref().and_then(Expr::constant);
        let assigned = start.filter(|_| value.is_none()).map(|start| assignment(id, start, place));
        self.document.initial_assignments.extend(assigned);
        self.document
            .symbols
            .insert(id.into(), Symbol { kind, name: None, value, place: place.clone() });
    }

    fn rule(&mut self, id: &str, kind: Kind, expr: Expr, place: &Place) {
        self.symbol(id, kind, None, place);
        self.document.rules.push(assignment(id, expr, place));
    }

    fn range(&mut self, declared: &Declaration, ends: [Expr; 2], holder: Option<String>) {
        let Declaration { name, kind, place, .. } = declared;
        self.document.ranges.insert(name.to_string(), Range { ends, holder, place: place.clone() });
        if *kind == Type::Bool {
            self.document.definitions.insert(name.to_string(), scope::is_true(name));
        }
    }

    /// The constants and the formulas.
    fn values(&mut self, program: &Program) {
        for constant in &program.constants {
            let value = constant.value.as_ref().map(|value| self.scope.fixed(value, constant.kind));
            self.symbol(&constant.name, Kind::Parameter, value, &constant.place);
            if constant.kind != Type::Double {
                self.range(constant, constant.kind.ends().map(Expr::Number), None);
            }
        }
        for (name, formula) in &program.formulas {
            let expr = self.scope.lowered(formula, None);
            self.rule(name, Kind::Parameter, expr, &formula.place);
        }
    }

    fn variables(&mut self, variables: &[Variable]) {
        let stated = |Variable { declared, range }: &Variable| {
            let ends = match range {
                Some(ends) => ends.each_ref().map(|end| self.scope.fixed(end, Type::Int)),
                None => declared.kind.ends().map(Expr::Number),
            };
            let least = if range.is_some() { ends[0].clone() } else { Expr::Number(0.0) };
            let start =
                declared.value.as_ref().map_or(least, |x| self.scope.fixed(x, declared.kind));
            (Arc::clone(&declared.name), negative::Stated { ends, start })
        };
        let stated = variables.iter().map(stated).collect();
        let floors = negative::floors(&stated, &self.document.commands, &self.scope);
        for ((variable, (id, stated)), floor) in variables.iter().zip(stated).zip(floors) {
            let (negative::Stated { ends: [low, high], start }, place) =
                (stated, &variable.declared.place);
            let Some(floor) = floor else {
                self.symbol(&id, species(), Some(start), place);
                let low = if variable.range.is_some() { low } else { Expr::Number(0.0) };
                self.range(&variable.declared, [low, high], Some(id.to_string()));
                continue;
            };
            let mut holder = format!("{id}_shifted");
            while self.scope.has(&holder) || self.document.symbols.contains_key(&holder) {
                holder.push('_');
            }
            self.rule(&id, species(), Expr::sum(vec![Expr::name(&holder), floor.clone()]), place);
            let depth = match (&floor, floor.args()) {
                (Expr::Apply(Op::Minus, _), [only]) => only.clone(),
                _ => Expr::apply(Op::Minus, [floor.clone()]).fold(),
            };
            let above = |value: Expr| Expr::sum(vec![value, depth.clone()]);
            self.symbol(&holder, species(), Some(above(start).fold_top()), place);
            self.document.notes.push(format!(
                "`{id}` may be negative, so the chain holds the count {holder} = {}",
                above(Expr::name(&id))
            ));
            self.range(&variable.declared, [floor, high], Some(holder));
        }
    }

    fn labels(&mut self, program: &Program) {
        for (name, condition) in &program.labels {
            let (name, expr) =
                (format!("\"{name}\""), self.scope.lowered(condition, Some(Type::Bool)));
            if [INITIAL, DEADLOCK].contains(&&*name)
                || self.document.definitions.contains_key(&name)
            {
                let cause = format!("the label {name} is already defined");
                self.scope
                    .problems
                    .push(Problem::new(cause, "choose another name").at(&condition.place));
            }
            self.document.definitions.insert(name, expr);
        }
    }

    fn rewards(&mut self, program: Program) {
        let Self { document: Document { commands, definitions, .. }, scope } = self;
        let actions: indexmap::IndexSet<&str> = commands.iter().map(|c| &*c.action).collect();
        for (number, mut block) in (1..).zip(program.rewards) {
            block.items.retain_mut(|item| {
                for (expr, kind) in [(&mut item.guard, Type::Bool), (&mut item.value, Type::Double)]
                {
                    *expr = scope.lowered(
                        &Math { expr: expr.clone(), place: item.place.clone() },
                        Some(kind),
                    );
                }
                let lacking = item.action.as_deref().filter(|action| !actions.contains(action));
                if let Some(action) = lacking.filter(|action| !action.is_empty()) {
                    let hint = suggestion(action, actions.iter().copied());
                    let cause = format!("no command has the action `{action}`");
                    let problem = Problem::new(cause, format!("{hint}remove this reward"));
                    scope.problems.push(problem.at(&item.place));
                }
                lacking.is_none()
            });
            match block.definitions(number, |name| definitions.contains_key(name)) {
                Ok(parts) => definitions.extend(parts),
                Err(problem) => scope.problems.push(problem),
            }
        }
    }
}
