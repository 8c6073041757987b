//! The simple commands of a script, each with what decides whether it runs.

use super::lexer::{ShellToken, tokens};

#[derive(Clone, Debug, Default)]
pub struct SimpleCommand<'a> {
    /// With their quotes. `(` and `)` are commands of their own.
    pub words: Vec<&'a str>,
    /// The elements, if the only word is `NAME=` or `NAME+=` before a bracket.
    pub array: Option<Vec<&'a str>>,
    /// The file after `<`.
    pub input: Option<&'a str>,
    pub line: usize,
    /// The `&&`, `||` or `|` before it.
    pub joint: Option<&'a str>,
    /// The line and the keyword of the outermost `if`, `case` or loop that it is in.
    pub condition: Option<(usize, &'a str)>,
    /// The keywords of all those that it is in, from the outside.
    pub keywords: Vec<&'a str>,
    /// The operators between it and the next command, and any `!`.
    pub signs: Vec<&'a str>,
    /// The outermost function that it is in.
    pub function: Option<&'a str>,
}

impl SimpleCommand<'_> {
    pub fn may_patch(&self) -> bool {
        self.words
            .iter()
            .any(|it| matches!(*it, "patch" | "apply" | "am"))
    }
}

#[derive(PartialEq)]
enum Compound<'a> {
    Condition(usize, &'a str),
    Function(&'a str),
    Braces,
    Subshell,
}

#[derive(Default)]
struct Parser<'a> {
    commands: Vec<SimpleCommand<'a>>,
    current: SimpleCommand<'a>,
    blocks: Vec<Compound<'a>>,
    /// A function whose body is still to start.
    announced: Option<&'a str>,
}

pub fn parse(script: &str) -> Vec<SimpleCommand<'_>> {
    let mut parser = Parser::default();
    let mut tokens = tokens(script).into_iter().peekable();
    while let Some((line, token)) = tokens.next() {
        let last_word = parser.current.words.last().copied();
        match token {
            ShellToken::Word(word) => parser.word(line, word),
            ShellToken::Operator("(") if last_word.is_some_and(|it| it.ends_with('=')) => {
                let inside = tokens
                    .by_ref()
                    .take_while(|(_, it)| *it != ShellToken::Operator(")"));
                let words = inside.filter_map(|(_, token)| match token {
                    ShellToken::Word(word) => Some(word),
                    ShellToken::Operator(_) => None,
                });
                parser.current.array = Some(words.collect());
                parser.end();
            }
            ShellToken::Operator("(")
                if tokens
                    .next_if(|(_, it)| *it == ShellToken::Operator(")"))
                    .is_some() =>
            {
                parser.announced = last_word.or(parser.announced);
                parser.current = SimpleCommand::default();
            }
            ShellToken::Operator(redirection) if redirection.contains(['<', '>']) => {
                // The `2` of `2>`.
                parser
                    .current
                    .words
                    .pop_if(|it| matches!(*it, "1" | "2") && redirection.contains('>'));
                if let Some((_, ShellToken::Word(file))) =
                    tokens.next_if(|(_, it)| matches!(it, ShellToken::Word(_)))
                    && redirection == "<"
                {
                    parser.current.input = Some(file);
                }
            }
            ShellToken::Operator(operator) => parser.operator(line, operator),
        }
    }
    parser.end();
    parser.commands
}

impl<'a> Parser<'a> {
    fn word(&mut self, line: usize, word: &'a str) {
        if self.current.words == ["function"] {
            self.announced = Some(word);
            self.current = SimpleCommand::default();
            return;
        }
        if !self.current.words.is_empty() {
            self.current.words.push(word);
            return;
        }
        match word {
            "if" | "while" | "until" => self.blocks.push(Compound::Condition(line, word)),
            "then" | "else" | "elif" | "do" => {}
            "!" => self.add_sign(word),
            "fi" | "done" | "esac" | "}" => drop(self.blocks.pop()),
            "{" => self.open(line, Compound::Braces),
            _ => {
                if matches!(word, "for" | "case" | "select") {
                    self.blocks.push(Compound::Condition(line, word));
                }
                self.current.line = line;
                self.current.words.push(word);
            }
        }
    }

    fn open(&mut self, line: usize, plain: Compound<'a>) {
        self.blocks
            .push(match (self.announced.take(), self.current.joint.take()) {
                (Some(name), _) => Compound::Function(name),
                (None, Some(joint)) => Compound::Condition(line, joint),
                (None, None) => plain,
            });
    }

    fn operator(&mut self, line: usize, operator: &'a str) {
        self.end();
        self.add_sign(operator);
        let in_case = matches!(self.blocks.last(), Some(Compound::Condition(_, "case")));
        match operator {
            "&&" | "||" | "|" => self.current.joint = Some(operator),
            // There they stand around a pattern.
            "(" | ")" if in_case => {}
            "(" => {
                self.open(line, Compound::Subshell);
                self.current.words.push("(");
                self.end();
            }
            ")" => {
                self.current.words.push(")");
                self.end();
                self.blocks.pop();
            }
            _ => {}
        }
    }

    fn add_sign(&mut self, sign: &'a str) {
        if let Some(last) = self.commands.last_mut() {
            last.signs.push(sign);
        }
    }

    fn end(&mut self) {
        if self.current.words.is_empty() {
            return;
        }
        let mut command = std::mem::take(&mut self.current);
        for block in self.blocks.iter().take(64) {
            match *block {
                // A function in a function runs only if it is called.
                Compound::Function(name) if command.function.is_some() => {
                    command.keywords.push(name);
                    command.condition.get_or_insert((command.line, name));
                }
                Compound::Function(name) => command.function = Some(name),
                Compound::Condition(line, keyword) => {
                    command.keywords.push(keyword);
                    command.condition = command.condition.or(Some((line, keyword)))
                }
                Compound::Braces | Compound::Subshell => {}
            }
        }
        self.commands.push(command);
    }
}
