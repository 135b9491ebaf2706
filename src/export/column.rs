//! A variable of the files, which holds one of PRISM's integers.

use crate::expr::{Expr, Formula, Input, Interval};

#[derive(Clone)]
pub struct Column {
    pub name: String,
    /// If the values do not fit PRISM's integers, the files hold places in this sorted list.
    pub coded: Option<Vec<f64>>,
    /// Of what the files hold.
    pub range: Interval,
}

/// `expr` over the variables of `columns`, where nothing is known of its names.
pub fn formula(expr: &Expr, columns: &[Column]) -> Formula {
    Formula::new(expr, &|leaf| match leaf {
        Expr::Slot(slot) => columns.get(*slot).map_or(Input::Bounded, Column::input),
        _ => Input::Bounded,
    })
}

impl Column {
    /// For a variable that takes these values.
    pub fn new(name: &str, mut values: Vec<f64>) -> Self {
        let (low, high) = values.iter().fold((0.0, 0.0), |(l, h), &v| (v.min(l), v.max(h)));
        if values.iter().all(|value| value.fract() == 0.0) && low > -1e9 && high < 1e9 {
            let low = values.iter().copied().fold(high, f64::min);
            return Self::whole(name, Interval { low, high });
        }
        values.sort_by(f64::total_cmp);
        values.dedup();
        let range = Interval { low: 0.0, high: (values.len() - 1) as f64 };
        Self { name: name.into(), coded: Some(values), range }
    }

    pub fn whole(name: &str, range: Interval) -> Self {
        Self { name: name.into(), coded: None, range }
    }

    /// The range of the variable's own values.
    pub fn values(&self) -> Interval {
        match self.coded.as_deref() {
            Some(values) => Interval { low: values[0], high: values[values.len() - 1] },
            None => self.range,
        }
    }

    pub fn input(&self) -> Input<'static> {
        match self.coded {
            Some(_) => Input::Real(self.values()),
            None if self.range.low >= 0.0 => Input::Count,
            None => Input::Whole(self.range),
        }
    }

    /// What the files hold for `value`, if they can hold it.
    pub fn code(&self, value: f64) -> Option<f64> {
        match &self.coded {
            Some(values) => {
                let place = values.partition_point(|&known| known < value);
                (values.get(place) == Some(&value)).then_some(place as f64)
            }
            None => Some(value)
                .filter(|v| v.fract() == 0.0 && (self.range.low..=self.range.high).contains(v)),
        }
    }
}
