//! A whole KDL file, in whichever version and encoding it was saved.

use std::sync::Arc;

use super::lexer::KdlVersion;
use super::reader;
use super::syntax::Node;
use crate::error::{Error, RecipefileError, Result, Source, Span};
use crate::support::text::{self, Saved};

pub struct Document {
    pub source: Arc<Source>,
    pub(super) saved: Saved,
    pub(super) dialect: KdlVersion,
    pub(super) nodes: Vec<Node>,
}

impl Document {
    /// How this file's version of KDL spells it.
    pub fn true_literal(&self) -> &'static str {
        match self.dialect {
            KdlVersion::V1 => "true",
            KdlVersion::V2 => "#true",
        }
    }

    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let (decoded, saved) = text::decode(bytes);
        let source = Arc::new(Source {
            name: name.to_owned(),
            text: String::from_utf8_lossy(&decoded).into_owned(),
        });
        if let Err(invalid) = str::from_utf8(&decoded) {
            let at = invalid.valid_up_to();
            let range = at..at + char::REPLACEMENT_CHARACTER.len_utf8();
            let span = Span { source, range };
            return Err(span.error(RecipefileError::NotUtf8));
        }
        let (nodes, dialect) = read_either_version(&source)?;
        Ok(Self {
            source,
            saved,
            dialect,
            nodes,
        })
    }
}

fn read_either_version(source: &Arc<Source>) -> Result<(Vec<Node>, KdlVersion)> {
    let v2_error = match reader::read(source, KdlVersion::V2) {
        Ok(nodes) => return Ok((nodes, KdlVersion::V2)),
        Err(error) => error,
    };
    let v1_error = match reader::read(source, KdlVersion::V1) {
        Ok(nodes) => return Ok((nodes, KdlVersion::V1)),
        Err(error) => error,
    };
    // The version that reads further before it fails is the one that the file is in.
    let line = |error: &Error| error.span.as_ref().map(Span::line);
    if line(&v1_error) > line(&v2_error) {
        Err(v1_error)
    } else {
        Err(v2_error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::describe;
    use crate::recipefile::quoted;

    fn parse(text: &str) -> Result<Document> {
        Document::parse("Recipefile", text.as_bytes())
    }

    /// As `name(argument, key=value){children}`.
    fn outline(nodes: &[Node]) -> String {
        let mut text = String::new();
        for node in nodes {
            let mut entries: Vec<_> = node.args.iter().map(|it| it.text.to_string()).collect();
            for (key, value) in &node.props {
                entries.push(format!("{key}={}", value.text));
            }
            text += &format!("{}({})", node.name, entries.join(", "));
            if !node.children.is_empty() {
                text += &format!("{{{}}}", outline(&node.children));
            }
        }
        text
    }

    fn mistakes(text: &str) -> Vec<String> {
        describe(vec![parse(text).err().expect(text)])
    }

    #[test]
    fn both_versions_of_kdl_give_the_same_nodes() {
        let cases = [
            ("nothing", "// a\n", ""),
            ("entries", r#"a b "c d" k=v"#, "a(b, c d, k=v)"),
            ("blocks", "a { b; c { d } }\ne", "a(){b()c(){d()}}e()"),
            ("a number as it is written", "a 2.10", "a(2.10)"),
            ("a continued line", "a b \\ // c\n  d", "a(b, d)"),
            ("a comment in a node", "a /* b */ c", "a(c)"),
            ("a node commented out", "/- a { b }\nc", "c()"),
            ("an argument commented out", "a /- b c", "a(c)"),
            ("a block commented out", "a /-{ b } { c }", "a(){c()}"),
            ("a new flag", "a k=#true", "a(k=#true)"),
            ("an old flag", "a k=true", "a(k=true)"),
            ("an old raw string", r#"a r"b""#, "a(b)"),
        ];
        for (name, text, expected) in cases {
            let document = parse(text).expect(name);
            assert_eq!(outline(&document.nodes), expected, "{name}");
        }
    }

    #[test]
    fn a_mistake_in_the_structure_is_pointed_at() {
        let cases = [
            (
                "a stray brace",
                "a\n}",
                [
                    "2: }",
                    "syntax error: this `}` closes nothing",
                    "remove it, or add the `{`",
                ],
            ),
            (
                "an open block",
                "a {\nb",
                [
                    "1: {",
                    "syntax error: this block is never closed",
                    "add its `}`",
                ],
            ),
            (
                "an open comment",
                "a\n/* b",
                [
                    "2: /",
                    "syntax error: this comment never ends",
                    "close it with `*/`",
                ],
            ),
            (
                "a block on the next line",
                "a\n{ b }",
                [
                    "2: {",
                    "syntax error: the name of a node was expected here",
                    "a `{` goes on the same line as its node",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn nothing_may_follow_a_block() {
        let cases = [
            (
                "two blocks",
                "a {} {}",
                [
                    "1: {",
                    "syntax error: this node has a block already",
                    "join the two blocks",
                ],
            ),
            (
                "a node after a block",
                "a {} b",
                [
                    "1: b",
                    "syntax error: something follows a block on the same line",
                    "put a new line or `;` after the `}`",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_mistake_in_a_line_is_pointed_at() {
        let cases = [
            (
                "a backslash in a line",
                "a \\ b",
                [
                    "1: \\",
                    "syntax error: this `\\` does not end its line",
                    "remove it, or start a new line after it",
                ],
            ),
            (
                "nothing to comment out",
                "a { /- }",
                [
                    "1: /",
                    "syntax error: this `/-` has nothing to comment out",
                    "remove it",
                ],
            ),
            (
                "commented out twice",
                "/- /- a",
                [
                    "1: /",
                    "syntax error: another `/-` follows this one",
                    "remove one of them",
                ],
            ),
            (
                "a keyword as a name",
                "a\ntrue",
                [
                    "2: t",
                    "syntax error: `true`, `false` and `null` cannot be names",
                    "put it on the line of its node, or in quotes",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_word_that_kdl_refuses_gets_help() {
        let cases = [
            ("a version", "a 2.4.1", r#"put it in quotes: "2.4.1""#),
            ("a path", "a k=b/c", r#"put it in quotes: "b/c""#),
            ("an old flag in a new file", "a b k=true", "write `#true`"),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text)[2], expected, "{name}");
        }
    }

    #[test]
    fn blocks_nest_up_to_the_limit() {
        let nested = |depth| "a {".repeat(depth) + &"}".repeat(depth);
        assert!(parse(&nested(crate::limits::NESTING)).is_ok());
        assert_eq!(mistakes(&nested(100_000))[2], "look for a missing `}`");
    }

    #[test]
    fn a_byte_that_is_not_utf8_is_pointed_at() {
        let error = Document::parse("Recipefile", b"a\nb \xe9").err().unwrap();
        let expected = ["2: \u{fffd}", "this is not UTF-8", "save the file as UTF-8"];
        assert_eq!(describe(vec![error]), expected);
    }

    #[test]
    fn both_versions_read_a_quoted_string_back() {
        let text = "a \"b\" \\ \n\t\r\u{1}\u{2028}\u{202e}\u{feff}é";
        for flag in ["true", "#true"] {
            let document = parse(&format!("a {} k={flag}", quoted(text))).expect(flag);
            assert_eq!(document.true_literal(), flag);
            assert_eq!(document.nodes[0].first().as_deref(), Some(text), "{flag}");
        }
    }
}
