//! The options of `patch` and `git apply`, as a list or a script gives them.

use super::model::Overrides;

#[derive(Default)]
pub struct Arguments {
    pub options: Overrides,
    /// The value of `-i`.
    pub input: Option<String>,
    /// The words that are no options.
    pub operands: Vec<String>,
}

/// Each long option, and the letter that stands for it. `s` is one that changes no result.
const LONG: [(&str, char); 32] = [
    ("strip", 'p'),
    ("fuzz", 'F'),
    ("reverse", 'R'),
    ("directory", 'd'),
    ("input", 'i'),
    ("remove-empty-files", 'E'),
    ("ignore-whitespace", 'l'),
    ("ignore-space-change", 'l'),
    ("suffix", 'z'),
    ("prefix", 'B'),
    ("version-control", 'V'),
    ("get", 'g'),
    ("reject-file", 'r'),
    ("silent", 's'),
    ("quiet", 's'),
    ("verbose", 's'),
    ("force", 's'),
    ("batch", 's'),
    ("forward", 's'),
    ("backup", 's'),
    ("backup-if-mismatch", 's'),
    ("no-backup-if-mismatch", 's'),
    ("binary", 's'),
    ("unified", 's'),
    ("context", 's'),
    ("set-utc", 's'),
    ("index", 's'),
    ("3way", 's'),
    ("reject", 's'),
    ("keep-cr", 's'),
    ("whitespace=nowarn", 's'),
    ("whitespace=warn", 's'),
];
const WITH_VALUE: &str = "pFdizBVgr";
const WITHOUT_EFFECT: &str = "sftNbucZTvq3zBVgr";

/// Fails with the word that is not understood.
pub fn parse(words: &[String]) -> Result<Arguments, &str> {
    let mut arguments = Arguments::default();
    let mut words = words.iter().map(String::as_str);
    while let Some(word) = words.next() {
        let Some(letters) = letters_of(word).ok_or(word)? else {
            arguments.operands.push(word.to_owned());
            continue;
        };
        for (at, letter) in letters.char_indices() {
            if !WITH_VALUE.contains(letter) {
                arguments.set(letter, "").ok_or(word)?;
                continue;
            }
            let value = match &letters[at + 1..] {
                "" => words.next().ok_or(word)?,
                rest => rest,
            };
            arguments.set(letter, value).ok_or(word)?;
            break;
        }
    }
    Ok(arguments)
}

/// An option as short ones, without the dash. The inner `None` is for a word that is no option.
fn letters_of(word: &str) -> Option<Option<String>> {
    let Some(long) = word.strip_prefix("--") else {
        let letters = word.strip_prefix('-').filter(|it| !it.is_empty());
        return Some(letters.map(str::to_owned));
    };
    let letter_of = |name| {
        LONG.iter()
            .find(|(it, _)| *it == name)
            .map(|(_, letter)| letter)
    };
    if let Some(letter) = letter_of(long) {
        return Some(Some(letter.to_string()));
    }
    let (name, value) = long.split_once('=')?;
    let letter = letter_of(name).filter(|it| WITH_VALUE.contains(**it))?;
    Some(Some(format!("{letter}{value}")))
}

impl Arguments {
    fn set(&mut self, letter: char, value: &str) -> Option<()> {
        let options = &mut self.options;
        match letter {
            // Quilt's name for the style with `a/` and `b/`.
            'p' if value == "ab" => options.strip = Some(1),
            'p' => options.strip = Some(value.parse::<u16>().ok()?.into()),
            'F' => options.fuzz = Some(value.parse::<u16>().ok()?.into()),
            'd' => options.directory = Some(value.to_owned()),
            'i' => self.input = Some(value.to_owned()),
            'R' => options.reverse = true,
            'E' => options.remove_empty = true,
            'l' => options.ignore_whitespace = true,
            _ => return WITHOUT_EFFECT.contains(letter).then_some(()),
        }
        Some(())
    }
}
