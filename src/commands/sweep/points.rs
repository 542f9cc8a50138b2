//! The points of a sweep: a grid of ranges, or the rows of a file.

use modelc_compiler::system::Target;
use modelc_runtime::numerics::grid::Progression;

use crate::error::{Error, Result};
use crate::limits::SWEEP_POINTS;
use crate::model::Model;
use crate::options::{BadValue, number};
use modelc_tables::Sheet;

/// A step this close to a short decimal was meant to be it.
const ROUNDING: f64 = 1e-13;

/// A parameter or a start that takes many values; an array's name stands for all its elements.
#[derive(Clone)]
pub struct Varied {
    /// The name of its column.
    pub column: String,
    pub targets: Vec<Target>,
    pub values: Values,
}

#[derive(Clone)]
pub enum Values {
    Even {
        progression: Progression,
        count: u64,
        last: f64,
    },
    Logarithmic {
        low: f64,
        high: f64,
        count: u64,
    },
    Listed(Vec<f64>),
}

pub struct Points {
    pub varied: Vec<Varied>,
    /// Every combination of the values, with the last name changing fastest; or else the k-th value
    /// of each.
    pub is_grid: bool,
    pub count: u64,
    pub notes: Vec<String>,
}

impl Points {
    pub fn grid(model: &Model, ranges: &[String]) -> Result<Self> {
        let varied = ranges.iter().map(|range| {
            let (name, values) = split_range(range)?;
            let values = Values::parse(values).map_err(|reason| {
                Error::input(format!("in --vary {range}, {reason}"))
                    .help("write NAME=LO:HI:N, NAME=LO:HI:N:log or NAME=A,B,C")
            })?;
            Varied::new(model, name, values)
        });
        let varied: Vec<Varied> = varied.collect::<Result<_>>()?;
        let count = varied.iter().try_fold(1u64, |count, varied| {
            count.checked_mul(varied.values.count())
        });
        let count = count.filter(|&count| count <= SWEEP_POINTS);
        let count = count.ok_or_else(|| {
            Error::input(format!(
                "the grid has more points than the limit of {SWEEP_POINTS}"
            ))
        })?;
        Self {
            varied,
            is_grid: true,
            count,
            notes: Vec::new(),
        }
        .checked(model)
    }

    pub fn table(model: &Model, sheet: &Sheet) -> Result<Self> {
        let mut varied = Vec::new();
        for (column, name) in sheet
            .columns()
            .iter()
            .enumerate()
            .filter(|(_, name)| !name.is_empty())
        {
            let values = sheet.numbers(column);
            let place = || format!("this is a column of {}", sheet.name());
            let mut one = Varied::new(model, name, Values::Listed(Vec::new()))
                .map_err(|error| error.help(place()))?;
            let values = values?;
            if let Some(row) = values.iter().position(|value| value.is_nan()) {
                return Err(Error::input(format!(
                    "{}: the value is missing",
                    sheet.place(row, column)
                )));
            }
            one.values = Values::Listed(values);
            varied.push(one);
        }
        Self {
            varied,
            is_grid: false,
            count: sheet.rows() as u64,
            notes: sheet.notes().to_vec(),
        }
        .checked(model)
    }

    fn checked(self, model: &Model) -> Result<Self> {
        model.check_varied(&self.targets())?;
        Ok(self)
    }

    pub fn targets(&self) -> Vec<Target> {
        self.varied
            .iter()
            .flat_map(|varied| varied.targets.iter().copied())
            .collect()
    }

    /// Calls `look` with each setting of those names that vary a wanted target. Of a range in a
    /// grid it takes the two ends alone.
    pub fn for_each_of(
        &self,
        is_target: impl Fn(&Target) -> bool,
        mut look: impl FnMut(&[(Target, f64)]),
    ) {
        let is_wanted = |varied: &&Varied| varied.targets.iter().any(&is_target);
        let choices = |varied: &Varied| match &varied.values {
            Values::Listed(values) => values.clone(),
            range => vec![range.at(0), range.at(range.count() - 1)],
        };
        let wanted: Vec<(&Varied, Vec<f64>)> = self
            .varied
            .iter()
            .filter(is_wanted)
            .map(|varied| (varied, choices(varied)))
            .collect();
        let counts = wanted.iter().map(|(_, values)| values.len());
        let count = if self.is_grid {
            counts.product()
        } else {
            counts.max().unwrap_or(1)
        };
        for mut point in 0..count {
            let mut setting = Vec::new();
            for (varied, values) in &wanted {
                let value = values[point % values.len()];
                setting.extend(varied.targets.iter().map(|&target| (target, value)));
                point /= if self.is_grid { values.len() } else { 1 };
            }
            look(&setting);
        }
    }

    /// Writes the value of each varied name at a point.
    pub fn values_at(&self, mut point: u64, values: &mut [f64]) {
        for (value, varied) in values.iter_mut().zip(&self.varied).rev() {
            let count = varied.values.count();
            *value = varied.values.at(point % count);
            point /= if self.is_grid { count } else { 1 };
        }
    }
}

/// `NAME=VALUES`.
pub fn split_range(range: &str) -> Result<(&str, &str)> {
    let (name, values) = range
        .split_once('=')
        .ok_or_else(|| Error::input(format!("--vary {range} has no `=` and no values")))?;
    Ok((name.trim(), values))
}

impl Varied {
    fn new(model: &Model, name: &str, values: Values) -> Result<Self> {
        let (column, symbols) = model.varied(name)?;
        Ok(Self {
            column,
            targets: model.targets(&symbols),
            values,
        })
    }
}

impl Values {
    fn parse(text: &str) -> std::result::Result<Self, BadValue> {
        let parts: Vec<&str> = text.split(':').map(str::trim).collect();
        let (low, high, count, is_log) = match parts[..] {
            [list] => {
                return list
                    .split(',')
                    .map(number)
                    .collect::<std::result::Result<_, _>>()
                    .map(Self::Listed);
            }
            [_, _] => return Err("the number of points is missing".into()),
            [low, high, count] => (number(low)?, number(high)?, count, false),
            [low, high, count, "log"] => (number(low)?, number(high)?, count, true),
            _ => return Err("only `log` may follow the number of points".into()),
        };
        let whole = number(count)
            .ok()
            .filter(|count| count.fract() == 0.0 && *count >= 1.0);
        let count = whole.ok_or_else(|| {
            format!("the number of points must be a whole number above zero, not `{count}`")
        })? as u64;
        match (count, is_log) {
            (1, _) if low != high => Err("one point cannot span a range".into()),
            (1, _) => Ok(Self::Listed(vec![low])),
            (_, true) if low <= 0.0 || high <= 0.0 => {
                Err("a logarithmic range must be above zero".into())
            }
            (_, true) => Ok(Self::Logarithmic { low, high, count }),
            _ if !(high - low).is_finite() => Err("the range is too wide".into()),
            _ => Ok(Self::even(low, high, count)),
        }
    }

    pub fn even(low: f64, high: f64, count: u64) -> Self {
        let step = (high - low) / (count - 1) as f64;
        // A step such as 0.0025 comes out of the division a little off.
        let short = format!("{step:.9e}")
            .parse()
            .ok()
            .filter(|short: &f64| (short - step).abs() <= ROUNDING * step.abs());
        Self::Even {
            progression: Progression::new(low, short.unwrap_or(step)),
            count,
            last: high,
        }
    }

    pub fn count(&self) -> u64 {
        match self {
            Self::Even { count, .. } | Self::Logarithmic { count, .. } => *count,
            Self::Listed(values) => values.len() as u64,
        }
    }

    pub fn at(&self, k: u64) -> f64 {
        match *self {
            Self::Even { count, last, .. }
            | Self::Logarithmic {
                count, high: last, ..
            } if k + 1 == count => last,
            Self::Even { progression, .. } => progression.at(k as f64),
            Self::Logarithmic { low, .. } if k == 0 => low,
            Self::Logarithmic { low, high, count } => 10f64
                .powf(low.log10() + (high.log10() - low.log10()) * k as f64 / (count - 1) as f64),
            Self::Listed(ref values) => values[k as usize],
        }
    }
}
