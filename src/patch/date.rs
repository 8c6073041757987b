//! Dates as mail, `git show`, `diff` and people write them.

use jiff::civil::DateTime;
use jiff::tz::Offset;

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
pub fn parse(text: &str) -> Option<Moment> {
    let mut year = None;
    let mut month = None;
    let mut day = None;
    let mut clock = [0; 3];
    let mut offset = None;
    let mut words: Vec<_> = text
        .split([' ', '\t', ','])
        .filter(|word| !word.is_empty())
        .rev()
        .collect();
    while let Some(word) = words.pop() {
        let starts_with_digit = word.starts_with(|c: char| c.is_ascii_digit());
        if let Some((date, time)) = word.split_once('T').filter(|_| starts_with_digit) {
            words.extend([time, date]);
        } else if word.starts_with(['+', '-']) {
            offset = offset.or_else(|| zone(word));
        } else if starts_with_digit && word.contains(':') {
            let (time, rest) = word.split_at(word.find(['+', '-', 'Z']).unwrap_or(word.len()));
            for (field, digits) in clock.iter_mut().zip(time.split([':', '.'])) {
                *field = digits.parse().ok()?;
            }
            offset = offset.or_else(|| zone(rest));
        } else if let [y, m, d] = word.split(['-', '/', '.']).collect::<Vec<_>>()[..]
            && y.len() == 4
        {
            year = y.parse().ok();
            month = m.parse().ok();
            day = d.parse().ok();
        } else if let Ok(number) = word.parse::<i16>() {
            match (word.len(), day) {
                (1 | 2, None) => day = i8::try_from(number).ok(),
                (2, Some(_)) => {
                    year = year.or(Some(number + if number < 70 { 2000 } else { 1900 }))
                }
                _ => year = year.or(Some(number)),
            }
        } else if let Some((_, hours)) = ZONES.iter().find(|(name, _)| *name == word) {
            offset = offset.or(Some(hours * 60));
        } else if let Some(index) = MONTHS.iter().position(|name| {
            word.get(..3)
                .is_some_and(|it| it.eq_ignore_ascii_case(name))
        }) {
            month = Some(index as i8 + 1);
        }
    }
    let offset = offset.unwrap_or(0);
    let local = DateTime::new(year?, month?, day?, clock[0], clock[1], clock[2].min(59), 0).ok()?;
    Some((
        Offset::from_seconds(offset * 60)
            .ok()?
            .to_timestamp(local)
            .ok()?
            .as_second(),
        offset,
    ))
}

fn zone(word: &str) -> Option<i32> {
    let digits = word.get(1..)?.replace(':', "");
    let number = i32::from(digits.parse::<u16>().ok()?) * if digits.len() <= 2 { 100 } else { 1 };
    let minutes = (number < 2400).then_some(number / 100 * 60 + number % 100)?;
    Some(if word.starts_with('-') {
        -minutes
    } else {
        minutes
    })
}

/// As a mail header has it.
pub fn format((seconds, offset): Moment) -> Option<String> {
    let local = Offset::from_seconds(offset * 60)
        .ok()?
        .to_datetime(jiff::Timestamp::from_second(seconds).ok()?);
    let sign = if offset < 0 { '-' } else { '+' };
    let minutes = offset.abs();
    Some(format!(
        "{} {sign}{:02}{:02}",
        local.strftime("%a, %-d %b %Y %H:%M:%S"),
        minutes / 60,
        minutes % 60
    ))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn reads_the_spellings_that_patches_use() {
        for text in [
            "Fri, 27 Oct 2017 21:07:50 +0200",
            "Fri Oct 27 21:07:50 2017 +0200",
            "2017-10-27T21:07:50+02:00",
            "27 Oct 17 21:07:50 CEST",
            "2017-10-27 21:07:50.581713057 +0200",
        ] {
            assert_eq!(parse(text), Some((1_509_131_270, 120)), "{text}");
        }
        assert_eq!(parse("2017-10-27"), Some((1_509_062_400, 0)));
        assert_eq!(parse("October 27, 2017"), Some((1_509_062_400, 0)));
        assert_eq!(parse("01/02/2024"), None);
        assert_eq!(parse("2017-13-40"), None);
    }
}
