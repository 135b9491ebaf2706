//! The text of a program: constants, formulas, one module, labels and rewards.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::Program;
use super::cascade::{Cascade, nearest};
use super::commands::{self, Command};
use super::guard::Guard;
use crate::base::text::{listed, printable};
use crate::export::column::Column;
use crate::export::language::{Language, Meaning, Term, Type, literal};
use crate::export::names::Namer;
use crate::expr::{Expr, Interval, Op};
use crate::network::written::Role;
use crate::network::{Reaction, System};

/// What the properties need of a program.
#[derive(Default)]
pub struct Extras<'a> {
    pub labels: Vec<(&'a str, &'a Expr)>,
    /// These come first, in this order.
    pub rewards: Vec<(&'a str, &'a Expr)>,
    /// What else the properties read.
    pub read: Vec<&'a Expr>,
}

/// A program as text, and what its names mean to PRISM.
pub struct Listing {
    pub text: String,
    pub terms: HashMap<String, Term>,
}

/// Text, or the part of the model that PRISM's language cannot state.
type Written<T = String> = Result<T, String>;

struct Writer<'a> {
    program: &'a Program,
    /// The values that a state may have.
    columns: Vec<Column>,
    /// Past these, the sink begins.
    limits: Option<&'a [Column]>,
    terms: HashMap<String, Term>,
    /// By reaction.
    actions: Vec<String>,
}

impl Program {
    /// With `limits`, a step past them leads to the sink.
    pub(in crate::export) fn write(
        &self,
        system: &System,
        limits: Option<&[Column]>,
        extras: &Extras,
    ) -> Written<Listing> {
        let Self { source, .. } = self;
        let cascade = Cascade { events: &source.events, variables: &system.variables };
        let initial = cascade.start(&source.initial).ok_or("the events that fire at time 0")?;
        let mut columns = limits.map_or_else(|| self.open_columns(system), <[Column]>::to_vec);
        for (column, _) in columns
            .iter_mut()
            .zip(&initial)
            .filter(|(column, start)| column.coded.is_none() && start.constant().is_none())
        {
            column.range = Interval { low: column.range.low.min(0.0), high: f64::INFINITY };
        }
        // A start that can be edited may lie anywhere, so its range reaches down to 0.
        let widened = |(limit, column): (&Column, &Column)| Column {
            range: Interval { low: column.range.low, ..limit.range },
            ..limit.clone()
        };
        let limits: Option<Vec<Column>> =
            limits.map(|limits| limits.iter().zip(&columns).map(widened).collect());
        let mut all = Vec::new();
        for reaction in
            source.reactions.iter().enumerate().filter(|(_, r)| r.law != Expr::Number(0.0))
        {
            let own = commands::of_reaction(reaction, &cascade, &columns, limits.as_deref());
            all.extend(
                own.ok_or_else(|| {
                    format!("the events that reaction `{}` sets off", reaction.1.id)
                })?,
            );
        }
        if limits.is_some() {
            commands::drop_dead(&mut all, &initial, &columns);
        }
        let ids: Vec<&str> = source.reactions.iter().map(|reaction| &*reaction.id).collect();
        let actions = Namer::for_a_program().all(&ids);
        let mut writer = Writer {
            program: self,
            columns,
            limits: limits.as_deref(),
            terms: HashMap::new(),
            actions,
        };
        let definitions = writer.definitions(&writer.used(&all, &initial, extras))?;
        let (laws, commands) = writer.commands(&all)?;
        let mut name = self.namer.clone();
        let module = name.fresh("reaction_network");
        let (variables, labels) = (writer.variables(&initial)?, writer.labels(extras)?);
        let rewards = writer.rewards(system, &all, extras)?;
        let parts = [
            "\nctmc\n".into(),
            definitions,
            laws,
            format!("module {module}\n{variables}{commands}endmodule\n"),
            labels,
            rewards,
        ];
        let parts: Vec<String> = parts.into_iter().filter(|part| !part.is_empty()).collect();
        Ok(Listing { text: parts.join("\n"), terms: writer.terms })
    }
}

impl Writer<'_> {
    fn language(&self) -> Language<'_> {
        Language { columns: &self.columns, names: Some(&self.terms) }
    }

    /// The definitions that anything reads.
    fn used(&self, commands: &[Command], initial: &[Expr], extras: &Extras) -> HashSet<String> {
        let source = &self.program.source;
        let mut roots: Vec<&Expr> = initial.iter().chain(extras.read.iter().copied()).collect();
        roots.extend(extras.labels.iter().chain(&extras.rewards).map(|(_, expr)| *expr));
        for command in commands {
            roots.extend([&command.guard, &source.reactions[command.reaction].law]);
            roots.extend(command.updates.iter().flat_map(|updates| updates.values()));
        }
        let mut open: Vec<&str> = roots.into_iter().flat_map(Expr::names).collect();
        open.extend(self.program.undefined.iter().map(String::as_str));
        let mut used = HashSet::new();
        while let Some(name) = open.pop() {
            let is_open = self.program.undefined.iter().any(|id| id == name);
            if used.insert(name.to_owned()) && !is_open {
                open.extend(
                    source.definitions.get(name).iter().flat_map(|found| found.expr.names()),
                );
            }
        }
        used
    }

    fn definitions(&mut self, used: &HashSet<String>) -> Written {
        let program = self.program;
        let (mut constants, mut formulas) = (String::new(), String::new());
        for (id, definition) in
            program.source.definitions.iter().filter(|(id, _)| used.contains(*id))
        {
            let is_open = program.undefined.contains(id);
            let expr =
                if is_open { program.resolved(&definition.expr) } else { definition.expr.clone() };
            let value = match definition.role {
                Role::Formula => self.language().term(&expr),
                _ => self.language().number(&expr),
            };
            let value = value.ok_or_else(|| format!("the value of `{id}`"))?;
            let is_count =
                program.source.initial.contains(&Expr::name(id)) && value.kind != Type::Double;
            let (keyword, kind, lines) = match definition.role {
                Role::Formula => ("formula", value.kind, &mut formulas),
                Role::Start if is_count => ("const int", Type::OPEN_COUNT, &mut constants),
                _ => ("const double", Type::Double, &mut constants),
            };
            let name = &program.spelling[id];
            *lines += &match (is_open, name == id || definition.role == Role::Start) {
                (true, _) => format!("{keyword} {name}; // {} in the model\n", value.text),
                (false, true) => format!("{keyword} {name} = {};\n", value.text),
                (false, false) => {
                    format!("{keyword} {name} = {}; // {}\n", value.text, printable(id))
                }
            };
            let meaning = match (kind, expr.constant()) {
                (Type::Double, Some(value)) if definition.role != Role::Formula => {
                    Meaning::Typed(value)
                }
                (Type::Int(_), _) if definition.role != Role::Formula => Meaning::Count,
                _ => Meaning::Defined(expr),
            };
            self.terms.insert(id.clone(), Term::atom(name, kind).meaning(meaning));
        }
        let gap = if constants.is_empty() || formulas.is_empty() { "" } else { "\n" };
        Ok(constants + gap + &formulas)
    }

    /// What the variable of `slot` holds when its value is `value`.
    fn stored(&self, slot: usize, value: &Expr) -> Option<String> {
        let column = &self.columns[slot];
        let code = |value: &Expr| column.code(value.constant()?).map(Expr::Number);
        let value = &match (&column.coded, value) {
            (None, _) => value.clone(),
            (_, Expr::Apply(Op::Piecewise, pieces)) => {
                let coded = pieces
                    .iter()
                    .enumerate()
                    .map(|(at, x)| if at % 2 == 0 { code(x) } else { Some(x.clone()) });
                value.with_args(coded.collect::<Option<_>>()?)
            }
            _ => code(value)?,
        };
        self.language().number(value).filter(|term| term.kind != Type::Double).map(|term| term.text)
    }

    fn variables(&self, initial: &[Expr]) -> Written {
        let mut text = String::new();
        for (slot, (Column { name, coded, range }, start)) in
            self.columns.iter().zip(initial).enumerate()
        {
            let whole = || {
                self.stored(slot, &nearest(start.clone())).filter(|_| start.constant().is_none())
            };
            let init = self
                .stored(slot, start)
                .or_else(whole)
                .ok_or_else(|| format!("the start of `{name}`"))?;
            let Interval { low, high } = self.limits.map_or(*range, |limits| limits[slot].range);
            // PRISM wants at least two values in a range.
            let high = high.max(low + 1.0);
            let kind = match (high.is_finite(), start.constant().is_some() || coded.is_some()) {
                (false, _) => "int".into(),
                (true, true) => format!("[{low}..{high}]"),
                (true, false) => format!("[{low}..max({high}, {init})]"),
            };
            let values =
                coded.iter().flatten().map(|&value| literal(value)).collect::<Vec<_>>().join(", ");
            let remark = if coded.is_some() { format!(" // stands for {values}") } else { values };
            text += &format!("  {name} : {kind} init {init};{remark}\n");
        }
        Ok(text + if self.limits.is_some() { "  sink : bool init false;\n" } else { "" })
    }

    /// The formulas of the laws, and the commands.
    fn commands(&self, commands: &[Command]) -> Written<(String, String)> {
        let (mut namer, mut laws, mut text) =
            (self.program.namer.clone(), String::new(), String::new());
        for own in commands.chunk_by(|a, b| a.reaction == b.reaction) {
            let (reaction, action) =
                (&self.program.source.reactions[own[0].reaction], &self.actions[own[0].reaction]);
            let law = self.language().number(&reaction.law);
            let mut rate =
                law.ok_or_else(|| format!("the law of reaction `{}`", reaction.id))?.text;
            if !reaction.law.args().is_empty() {
                let name = namer.fresh(&format!("{action}_rate"));
                laws += &format!("formula {name} = {rate};\n");
                rate = name;
            }
            text += "\n";
            for command in own {
                let line = self.command(command, reaction, &rate);
                let line = line
                    .ok_or_else(|| format!("what reaction `{}` needs or changes", reaction.id))?;
                text += &format!("  [{action}] {line}\n");
            }
        }
        if commands.iter().any(|command| command.updates.is_none()) {
            text += "\n  [] sink -> 1 : true;\n";
        }
        Ok((laws, text))
    }

    fn command(&self, command: &Command, reaction: &Reaction, rate: &str) -> Option<String> {
        let mut guards: Vec<String> = self.limits.iter().map(|_| "!sink".into()).collect();
        if command.guard != Expr::Bool(true) {
            guards.push(self.language().condition(&command.guard)?.conjunct());
        }
        // PRISM stops at a command whose rate is 0, which an edit of a constant can bring about.
        let is_positive = Expr::apply(Op::Gt, [reaction.law.clone(), Expr::Number(0.0)]);
        if Guard::always(&self.columns).and(&command.guard)?.simplified(&is_positive)
            != Expr::Bool(true)
        {
            guards.push(format!("{rate}>0"));
        }
        let set = |column: &Column, value: &str| format!("({}'={value})", column.name);
        let updates: Vec<String> = match &command.updates {
            Some(updates) => (updates.iter())
                .map(|(&slot, value)| Some(set(&self.columns[slot], &self.stored(slot, value)?)))
                .collect::<Option<_>>()?,
            None => {
                let lowest =
                    self.columns.iter().map(|column| set(column, &literal(column.range.low)));
                ["(sink'=true)".into()].into_iter().chain(lowest).collect()
            }
        };
        let [guards, updates] = [guards, updates]
            .map(|parts| if parts.is_empty() { "true".into() } else { parts.join(" & ") });
        let fired = command.fired.iter().map(|&event| &self.program.source.events[event].id);
        let remark = if command.fired.is_empty() {
            String::new()
        } else {
            format!(" // sets off {}", printable(&listed(fired, 5)))
        };
        Some(format!("{guards} -> {rate} : {updates};{remark}"))
    }

    fn labels(&self, extras: &Extras) -> Written {
        let mut text: String = self.limits.iter().map(|_| "label \"sink\" = sink;\n").collect();
        for (name, condition) in &extras.labels {
            let condition =
                self.language().condition(condition).ok_or("a condition of a property")?;
            text += &format!("label \"{name}\" = !sink & {};\n", condition.conjunct());
        }
        Ok(text)
    }

    fn rewards(&self, system: &System, commands: &[Command], extras: &Extras) -> Written {
        let in_states = |value: &Expr| {
            let states = if self.limits.is_some() { "!sink" } else { "true" };
            Some(format!("{states} : {};", self.language().number(value)?.text))
        };
        let mut bodies: IndexMap<String, String> = IndexMap::new();
        for (name, value) in &extras.rewards {
            // Firings are given as their rate, as PRISM 4.8's explicit engine takes no other form.
            let body = in_states(value);
            bodies.insert((*name).into(), body.ok_or_else(|| format!("the reward `{name}`"))?);
        }
        let counts = system.variables.iter().enumerate().filter(|(_, variable)| variable.is_count);
        let mut own: Vec<(&str, Option<String>)> = counts
            .map(|(slot, _)| (&*self.columns[slot].name, in_states(&Expr::Slot(slot))))
            .collect();
        let live: HashSet<usize> = commands.iter().map(|command| command.reaction).collect();
        own.extend(self.actions.iter().enumerate().map(|(reaction, action)| {
            match live.contains(&reaction) {
                true => (&**action, Some(format!("[{action}] true : 1;"))),
                false => (&**action, in_states(&Expr::Number(0.0))),
            }
        }));
        own.push(("time", in_states(&Expr::Number(1.0))));
        for (name, body) in own {
            if let Some(body) = body {
                bodies.entry(name.into()).or_insert(body);
            }
        }
        Ok(bodies
            .iter()
            .map(|(name, body)| format!("rewards \"{name}\" {body} endrewards\n"))
            .collect())
    }
}
