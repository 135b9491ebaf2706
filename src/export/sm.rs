//! A model in PRISM's language: one command for each reaction, with bounds on the counts. Where
//! that cannot be written, one command for each kept state.

use std::io::{self, Write};

use super::language::{Language, literal};
use super::table::Table;
use crate::base::text::printable;
use crate::expr::Expr;

pub fn write(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let commands = reactions(table);
    let about = match commands {
        Some(_) => {
            "A reaction that would take a count out of its range leads to the sink. The ranges\n\
                    // hold every kept state, so this model's bounds lie within the reported ones."
        }
        None => "One command for each kept state. Every other state is the sink.",
    };
    writeln!(out, "// {about}\n\nctmc\n\nmodule reaction_network")?;
    let mut initial = Vec::new();
    table.valuation(0, &mut initial);
    let init = |value: String| {
        if table.start.is_some() { String::new() } else { format!(" init {value}") }
    };
    for (column, value) in table.columns.iter().zip(initial) {
        // PRISM wants at least two values in a range.
        let (low, high) = (column.range.low, column.range.high.max(column.range.low + 1.0));
        writeln!(out, "  {} : [{low}..{high}]{};", column.name, init(literal(value)))?;
    }
    writeln!(out, "  sink : bool{};\n", init("false".into()))?;
    match &commands {
        Some(commands) => writeln!(out, "{commands}  [] sink -> 1 : true;")?,
        None => table.stream_rows(out, |state, row, text| {
            let moves = row.iter().map(|&(to, rate)| format!("{rate:e} : {}", go_to(table, to)));
            text.str(&format!(
                "  [] {} -> {};\n",
                is_in(table, state),
                moves.collect::<Vec<_>>().join(" + ")
            ));
        })?,
    }
    writeln!(out, "endmodule\n")?;
    if let Some(start) = &table.start {
        writeln!(out, "init {} endinit\n", any_of(table, |state| start[state] > 0.0))?;
    }
    writeln!(out, "label \"sink\" = sink;")?;
    let exact = Language { columns: &table.columns, may_round: false };
    for label in &table.labels {
        let listed = || any_of(table, |state| label.holds.get(state) == Some(&true));
        let condition = exact.condition(&label.condition).unwrap_or_else(listed);
        writeln!(out, "label \"{}\" = !sink & ({condition});", label.name)?;
    }
    for reward in &table.rewards {
        writeln!(out, "\nrewards \"{}\"", reward.name)?;
        match reward.expr.as_ref().and_then(|expr| rounding(table).number(expr)) {
            Some(value) => writeln!(out, "  !sink : {value};")?,
            None => table.stream(out, |state, text| {
                if reward.values[state] != 0.0 {
                    text.str(&format!("  {} : {:e};\n", is_in(table, state), reward.values[state]));
                }
            })?,
        }
        writeln!(out, "endrewards")?;
    }
    Ok(())
}

fn rounding<'a>(table: &'a Table) -> Language<'a> {
    Language { columns: &table.columns, may_round: true }
}

fn settings(table: &Table, state: usize, each: impl Fn(&str, String) -> String) -> String {
    let mut values = Vec::new();
    table.valuation(state, &mut values);
    let columns = table.columns.iter().zip(values).map(|(c, value)| each(&c.name, literal(value)));
    let all: Vec<String> =
        columns.chain([each("sink", (state == table.sink()).to_string())]).collect();
    all.join(" & ")
}

fn is_in(table: &Table, state: usize) -> String {
    settings(table, state, |name, value| format!("{name}={value}"))
}

fn go_to(table: &Table, state: usize) -> String {
    settings(table, state, |name, value| format!("({name}'={value})"))
}

/// In a balanced tree, as PRISM walks formulas by recursion.
fn any_of(table: &Table, is_wanted: impl Fn(usize) -> bool) -> String {
    let wanted = (0..table.states()).filter(|&state| is_wanted(state));
    let mut terms: Vec<String> = wanted.map(|state| is_in(table, state)).collect();
    while terms.len() > 1 {
        terms = terms.chunks(8).map(|group| format!("({})", group.join(" | "))).collect();
    }
    terms.pop().unwrap_or("false".into())
}

/// `None` where events, phases or the math rule out the readable form.
fn reactions(table: &Table) -> Option<String> {
    let (language, exact) =
        (rounding(table), Language { columns: &table.columns, may_round: false });
    let is_plain = !table.phase.has_state_events()
        && table.start.is_none()
        && table.columns.iter().all(|column| column.coded.is_none())
        && table.labels.iter().all(|label| exact.condition(&label.condition).is_some())
        && table
            .rewards
            .iter()
            .all(|r| r.expr.as_ref().is_some_and(|e| language.number(e).is_some()));
    let mut text = is_plain.then(String::new)?;
    for reaction in table.phase.reactions.iter().filter(|r| r.propensity != Expr::Number(0.0)) {
        let rate = language.number(&reaction.propensity)?;
        let mut guards = vec!["!sink".to_owned()];
        for guard in &reaction.guards {
            let [have, need] = [&guard.have, &guard.need].map(|side| exact.number(side));
            guards.push(format!("{}>={}", have?, need?));
        }
        if reaction.propensity.constant().is_none() {
            guards.push(format!("({rate})>0"));
        }
        let (mut fits, mut updates) = (Vec::new(), Vec::new());
        for (slot, by) in &reaction.changes {
            let by = by.constant().filter(|by| by.fract() == 0.0 && by.abs() < 1e9)?;
            let (name, range) = (&table.columns[*slot].name, table.columns[*slot].range);
            fits.push(match by > 0.0 {
                true => format!("{name}<={}", range.high - by),
                false => format!("{name}>={}", range.low - by),
            });
            updates.push(format!("({name}'={name}{by:+})"));
        }
        let [guards, fits, updates] = [guards, fits, updates].map(|parts| parts.join(" & "));
        text += &format!("  // {}\n", printable(&reaction.id));
        text += &format!("  [] {guards} & {fits} -> {rate} : {updates};\n");
        text +=
            &format!("  [] {guards} & !({fits}) -> {rate} : {};\n\n", go_to(table, table.sink()));
    }
    Some(text)
}
