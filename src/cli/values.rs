//! The values of flags.

use std::path::PathBuf;
use std::time::Duration;

/// A range longer than this is cut short, and the limit on sweep points then refuses it.
const LONGEST_RANGE: u32 = 1_000_000;

fn real(text: &str) -> Result<f64, String> {
    let value = match text.trim() {
        "true" => Some(1.0),
        "false" => Some(0.0),
        text => text.parse().ok().filter(|value: &f64| value.is_finite()),
    };
    value.ok_or_else(|| "expected a finite number, such as 100 or 2.5e-3".into())
}

pub fn count(text: &str) -> Result<usize, String> {
    let whole =
        real(&text.replace('_', "")).ok().filter(|value| *value >= 0.0 && value.fract() == 0.0);
    whole
        .map(|value| value as usize)
        .ok_or_else(|| "expected a whole number, such as 200000 or 1e6".into())
}

/// The steady state is the time infinity.
pub fn time(text: &str) -> Result<f64, String> {
    let time = if text.trim() == "steady" { Ok(f64::INFINITY) } else { text.trim().parse() };
    time.map_err(|_| "expected a time, or steady".into())
}

pub fn scale(text: &str) -> Result<f64, String> {
    if text.eq_ignore_ascii_case("avogadro") { Ok(6.022_140_76e23) } else { real(text) }
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let duration = Duration::try_from_secs_f64(real(text)?.min(1e9)).ok().filter(|d| !d.is_zero());
    duration.ok_or_else(|| "expected a number of seconds above 0".into())
}

pub fn size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_lowercase();
    let bare = lower.trim_end_matches('b').trim_end_matches('i');
    let power = bare.chars().last().and_then(|unit| "kmgt".find(unit)).map_or(0, |at| at + 1);
    let amount = real(&bare[..bare.len() - power.min(1)]).ok().filter(|amount| *amount > 0.0);
    amount
        .map(|amount| (amount * 1024f64.powi(power as i32)) as u64)
        .ok_or_else(|| "expected a size such as 512M or 8G".into())
}

/// The ids in lists such as `A,B`. A name in backticks may have commas in it.
pub fn ids(lists: &[String]) -> Vec<String> {
    let mut ids = Vec::new();
    for list in lists {
        let mut is_quoted = false;
        let parts = list.split(|letter| {
            is_quoted ^= letter == '`';
            letter == ',' && !is_quoted
        });
        ids.extend(parts.map(|id| id.trim().to_owned()));
    }
    ids
}

pub fn picture(text: &str) -> Result<PathBuf, String> {
    let is_known = [".svg", ".pdf", ".png"].iter().any(|kind| text.to_lowercase().ends_with(kind));
    if is_known { Ok(text.into()) } else { Err("the name must end in .svg, .pdf or .png".into()) }
}

/// What `--set` gives a name.
#[derive(Clone, Debug, PartialEq)]
pub enum Setting {
    Values(String, Vec<f64>),
    Time(String),
}

pub fn setting(text: &str) -> Result<Setting, String> {
    let (name, list) = (text.rsplit_once('=').filter(|(name, _)| !name.trim().is_empty()))
        .ok_or("expected NAME=VALUE, NAME=a,b,c or NAME=start:step:stop")?;
    if list.trim() == "time" {
        return Ok(Setting::Time(name.trim().into()));
    }
    let mut values = indexmap::IndexSet::new();
    for item in list.split(',') {
        let expanded = match item.split(':').map(real).collect::<Result<Vec<_>, _>>()?[..] {
            [value] => vec![value],
            [start, step, stop] => range(start, step, stop)?,
            _ => return Err("a range is written start:step:stop".into()),
        };
        values.extend(expanded.into_iter().map(|value| (value + 0.0).to_bits()));
    }
    Ok(Setting::Values(name.trim().into(), values.into_iter().map(f64::from_bits).collect()))
}

/// What `--find` searches: a name, and the ends of its range.
pub fn search(text: &str) -> Result<(String, [f64; 2]), String> {
    let parts = text.rsplit_once('=').filter(|(name, _)| !name.trim().is_empty());
    let parts = parts.and_then(|(name, ends)| Some((name, ends.split_once(':')?)));
    let (name, (low, high)) = (parts.filter(|(_, (_, high))| !high.contains(':')))
        .ok_or("expected NAME=LOW:HIGH, such as kd=0.001:0.1")?;
    Ok((name.trim().into(), [real(low)? + 0.0, real(high)? + 0.0]))
}

/// A [`setting`] that has to be of numbers.
pub fn values(text: &str) -> Result<(String, Vec<f64>), String> {
    match setting(text)? {
        Setting::Values(name, values) => Ok((name, values)),
        Setting::Time(_) => Err("expected a number, as the clock stands still".into()),
    }
}

fn range(start: f64, step: f64, stop: f64) -> Result<Vec<f64>, String> {
    let steps = (stop - start) / step;
    if step == 0.0 || steps < 0.0 {
        return Err("in start:step:stop, the steps must lead from start to stop".into());
    }
    let value = |count: u32| {
        // Rounding gives 0.3 for three steps of 0.1, and 0 for three of them from -0.3.
        let value = start + f64::from(count) * step;
        if value.abs() < step.abs() * 1e-9 && count > 0 {
            0.0
        } else {
            format!("{value:.14e}").parse().unwrap_or(value)
        }
    };
    Ok((0..=((steps + 1e-9) as u32).min(LONGEST_RANGE)).map(value).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_end_on_their_stop_and_show_no_rounding() {
        assert_eq!(
            setting("k=-0.3:0.1:0.1,5,5").unwrap(),
            Setting::Values("k".into(), vec![-0.3, -0.2, -0.1, 0.0, 0.1, 5.0])
        );
        assert_eq!(
            setting("r.k = 3:-1:1").unwrap(),
            Setting::Values("r.k".into(), vec![3.0, 2.0, 1.0])
        );
        assert!(
            ["k=1:0:2", "k=2:1:1", "k=1:2", "k=nan", "=1", "k"].iter().all(|t| setting(t).is_err())
        );
    }

    #[test]
    fn a_name_in_backticks_stays_whole() {
        assert_eq!(ids(&["A, `p53, (a=1)`".into(), "B".into()]), ["A", "`p53, (a=1)`", "B"]);
        assert_eq!(setting("`a=b`=2").unwrap(), Setting::Values("`a=b`".into(), vec![2.0]));
    }

    #[test]
    fn sizes_take_the_usual_units() {
        assert_eq!(
            ["2G", "2GiB", "2048mb", "2147483648"].map(|text| size(text).unwrap()),
            [2 << 30; 4]
        );
        assert!(size("G").is_err() && size("-1M").is_err());
    }
}
