//! Dates as mail, `git show`, `diff` and people write them.

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::tz::{Offset, TimeZone};

/// Seconds since 1970, and minutes east of UTC.
pub type Moment = (i64, i32);

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
/// The zone names that mail defines, and the European ones that are common in patches.
const ZONES: [(&str, i32); 11] = [
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
];

/// A missing time is midnight, and a missing zone is UTC. `01/02/2024` is ambiguous, so no date.
///
/// The words may come in any order, and unknown ones are passed over. The parsers of jiff and
/// mail-parser each take one grammar, and refuse or misread the others.
pub fn parse(text: &str) -> Option<Moment> {
    let mut parts = Parts::default();
    for mut word in text.split([' ', '\t', ',']) {
        while starts_with_digit(word)
            && let Some((date, time)) = word.split_once('T')
        {
            parts.add_word(date)?;
            word = time;
        }
        parts.add_word(word)?;
    }
    parts.moment()
}

fn starts_with_digit(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit())
}

/// What the words so far have said.
#[derive(Default)]
struct Parts {
    year: Option<i16>,
    month: Option<i8>,
    day: Option<i8>,
    hour: i8,
    minute: i8,
    second: i8,
    /// In minutes east of UTC.
    offset: Option<i32>,
}

impl Parts {
    /// `None` for a time that cannot be read.
    fn add_word(&mut self, word: &str) -> Option<()> {
        if word.starts_with(['+', '-']) {
            self.offset = self.offset.or_else(|| zone(word));
        } else if starts_with_digit(word) && word.contains(':') {
            self.add_time(word)?;
        } else if let [year, month, day] = word.split(['-', '/', '.']).collect::<Vec<_>>()[..]
            && year.len() == 4
        {
            self.year = year.parse().ok();
            self.month = month.parse().ok();
            self.day = day.parse().ok();
        } else if let Ok(number) = word.parse() {
            self.add_number(number, word.len());
        } else if let Some((_, hours)) = ZONES.iter().find(|(name, _)| *name == word) {
            self.offset.get_or_insert(hours * 60);
        } else if let Some(month) = month_named(word) {
            self.month = Some(month);
        }
        Some(())
    }

    /// Takes in `21:07`, or as much as `21:07:50.58+02:00`.
    fn add_time(&mut self, word: &str) -> Option<()> {
        let zone_start = word.find(['+', '-', 'Z']).unwrap_or(word.len());
        let (time, rest) = word.split_at(zone_start);
        let fields = [&mut self.hour, &mut self.minute, &mut self.second];
        for (field, digits) in fields.into_iter().zip(time.split([':', '.'])) {
            *field = digits.parse().ok()?;
        }
        self.offset = self.offset.or_else(|| zone(rest));
        Some(())
    }

    /// The first short number is the day, and any other the year.
    fn add_number(&mut self, number: i16, digits: usize) {
        if digits <= 2 && self.day.is_none() {
            self.day = i8::try_from(number).ok();
            return;
        }
        let year = match digits {
            2 if number < 70 => 2000 + number,
            2 => 1900 + number,
            _ => number,
        };
        self.year.get_or_insert(year);
    }

    fn moment(&self) -> Option<Moment> {
        let offset = self.offset.unwrap_or(0);
        let date = Date::new(self.year?, self.month?, self.day?).ok()?;
        // Git's clock has no leap seconds.
        let time = Time::new(self.hour, self.minute, self.second.min(59), 0).ok()?;
        let zone = Offset::from_seconds(offset * 60).ok()?;
        let timestamp = zone.to_timestamp(date.to_datetime(time)).ok()?;
        Some((timestamp.as_second(), offset))
    }
}

fn month_named(word: &str) -> Option<i8> {
    let start = word.get(..3)?;
    let index = MONTHS
        .iter()
        .position(|name| start.eq_ignore_ascii_case(name))?;
    Some(index as i8 + 1)
}

/// Reads `+0200`, `+02:00` or `+02` as minutes.
fn zone(word: &str) -> Option<i32> {
    let digits = word.get(1..)?.replace(':', "");
    let mut number = i32::from(digits.parse::<u16>().ok()?);
    if digits.len() <= 2 {
        number *= 100;
    }
    if number >= 2400 {
        return None;
    }
    let minutes = number / 100 * 60 + number % 100;
    Some(if word.starts_with('-') {
        -minutes
    } else {
        minutes
    })
}

/// As a mail header has it.
pub fn format((seconds, offset): Moment) -> Option<String> {
    let zone = TimeZone::fixed(Offset::from_seconds(offset * 60).ok()?);
    let local = Timestamp::from_second(seconds)
        .ok()?
        .to_zoned_datetime(zone);
    Some(local.strftime("%a, %-d %b %Y %H:%M:%S %z").to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIDNIGHT: i64 = 1_509_062_400;

    #[test]
    fn reads_the_spellings_that_patches_use() {
        let moment = Some((1_509_131_270, 120));
        let cases = [
            ("mail", "Fri, 27 Oct 2017 21:07:50 +0200", moment),
            ("git show", "Fri Oct 27 21:07:50 2017 +0200", moment),
            ("ISO 8601", "2017-10-27T21:07:50+02:00", moment),
            ("diff -u", "2017-10-27 21:07:50.581713057 +0200", moment),
            (
                "a short year and a named zone",
                "27 Oct 17 21:07:50 CEST",
                moment,
            ),
            ("DEP-3", "2017-10-27", Some((MIDNIGHT, 0))),
            ("prose", "October 27, 2017", Some((MIDNIGHT, 0))),
            (
                "a leap second",
                "2017/10/27 00:00:60",
                Some((MIDNIGHT + 59, 0)),
            ),
            ("ambiguous", "01/02/2024", None),
            ("no such day", "2017-13-40", None),
        ];
        for (name, text, expected) in cases {
            assert_eq!(parse(text), expected, "{name}");
        }
    }

    #[test]
    fn writes_the_local_time_as_mail_does() {
        let cases = [
            ("UTC", 0, Some("Fri, 27 Oct 2017 00:00:00 +0000")),
            ("just west", -30, Some("Thu, 26 Oct 2017 23:30:00 -0030")),
            ("no such zone", 99 * 60, None),
        ];
        for (name, offset, expected) in cases {
            assert_eq!(format((MIDNIGHT, offset)).as_deref(), expected, "{name}");
        }
    }
}
