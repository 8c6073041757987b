//! The nodes of a KDL file, with their places in the text.

use super::Name;

pub struct Node {
    pub name: Name,
    pub args: Vec<Value>,
    pub props: Vec<(Name, Value)>,
    pub children: Vec<Node>,
    pub extent: Extent,
}

/// Where the parts of a node are in the text.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub start: usize,
    /// The end of the last argument or property.
    pub head_end: usize,
    /// The `}` of its block.
    pub close: Option<usize>,
    /// The end of its head, or of its block.
    pub end: usize,
    /// The end of its `;`, or else `end`.
    pub terminated: usize,
}

impl Extent {
    pub fn has_semicolon(self) -> bool {
        self.terminated != self.end
    }
}

#[derive(Clone)]
pub struct Value {
    /// A number is kept as it was written, so that `2.10` stays `2.10`.
    pub text: Name,
    pub kind: ValueKind,
    /// A number in plain decimal digits, however it was written.
    pub decimal: Option<String>,
}

impl Value {
    /// The text to read a count or a time from.
    pub fn amount(&self) -> &str {
        self.decimal.as_deref().unwrap_or(&self.text)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ValueKind {
    Text,
    Bool(bool),
    Null,
}

impl Node {
    pub fn is(&self, name: &str) -> bool {
        self.name.as_str() == name
    }

    pub fn value(&self, property: &str) -> Option<&Value> {
        self.props
            .iter()
            .find(|(name, _)| name.as_str() == property)
            .map(|(_, value)| value)
    }

    pub fn prop(&self, property: &str) -> Option<Name> {
        self.value(property).map(|value| value.text.clone())
    }

    /// Whether the property is there and true.
    pub fn flag(&self, property: &str) -> bool {
        self.value(property)
            .is_some_and(|value| value.kind == ValueKind::Bool(true))
    }

    pub fn children_named(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.is(name))
    }

    /// The arguments.
    pub fn names(&self) -> Vec<Name> {
        self.args.iter().map(|value| value.text.clone()).collect()
    }

    /// The first argument.
    pub fn first(&self) -> Option<Name> {
        self.args.first().map(|value| value.text.clone())
    }
}

/// A string as both versions of KDL read it.
pub fn quoted(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars() {
        match c {
            '"' => out += "\\\"",
            '\\' => out += "\\\\",
            '\n' => out += "\\n",
            '\t' => out += "\\t",
            c if must_be_escaped(c) => out.extend(c.escape_unicode()),
            c => out.push(c),
        }
    }
    out.push('"');
    out
}

/// Control characters, line separators, marks of text direction and the byte-order mark.
fn must_be_escaped(c: char) -> bool {
    match c {
        '\u{200e}' | '\u{200f}' | '\u{feff}' => true,
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => true,
        c => c.is_control(),
    }
}
