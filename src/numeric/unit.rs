//! The unit that people read a number in. Every value stays in hours until it is printed.

use super::with_digits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Unit {
    /// The power of time.
    pub dimension: i32,
    /// `%`, `FIT`, or a unit of time in the singular, which a rate is per. Empty for a plain number.
    name: &'static str,
    /// Its size in hours to that power, as a fraction.
    size: [u32; 2],
}

/// Hours to this power.
impl From<i32> for Unit {
    fn from(dimension: i32) -> Self {
        Self { dimension, name: if dimension == 0 { "" } else { "h" }, size: [1, 1] }
    }
}

impl Unit {
    pub const PERCENT: Self = Self { dimension: 0, name: "%", size: [1, 100] };
    pub const FIT: Self = Self { dimension: -1, name: "FIT", size: [1, 1_000_000_000] };

    /// One that lasts `hours / per` hours.
    pub fn of_time(name: &'static str, hours: u32, per: u32) -> Self {
        Self { dimension: 1, name, size: [hours, per] }
    }

    /// Per this unit of time.
    pub fn inverse(self) -> Self {
        Self { dimension: -self.dimension, size: [self.size[1], self.size[0]], ..self }
    }

    /// Whether it is that of JSON and CSV.
    pub fn is_base(self) -> bool {
        self.size == [1, 1]
    }

    /// How many of it a value is.
    pub fn count(self, value: f64) -> f64 {
        value * f64::from(self.size[1]) / f64::from(self.size[0])
    }

    /// What follows a number other than 1, such as ` years`, `/h` or nothing.
    pub fn suffix(self) -> String {
        match (self.dimension, self.name) {
            (0, name) => name.into(),
            (_, "FIT") => " FIT".into(),
            (1, name @ ("day" | "week" | "month" | "year")) => format!(" {name}s"),
            (1, name) => format!(" {name}"),
            (-1, name) => format!("/{name}"),
            (power, name) => format!(" {name}^{power}"),
        }
    }

    /// The digits of a `count`, with the unit after them.
    pub fn after(self, digits: &str) -> String {
        if self.dimension == 1 && digits == "1" {
            format!("1 {}", self.name)
        } else {
            format!("{digits}{}", self.suffix())
        }
    }

    /// A value, to at most this many digits.
    pub fn write(self, value: f64, digits: usize) -> String {
        let number = with_digits(self.count(value), digits);
        if value.is_finite() { self.after(&number) } else { number }
    }
}
