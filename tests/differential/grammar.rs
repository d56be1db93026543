//! The grammar of generated programs, which is read from the files in `grammar/`.
//!
//! A file is a list of sorts, each a `[name]` followed by its rules:
//!
//! ```text
//! [statement]
//! 5 leaf        | ${write int} := $int
//! 2 objects     | if $test:
//!               |     ${block}
//! ```
//!
//! A rule is a weight, some flags and a template; ` ;; ` separates templates that share a line. It
//! applies only where all its flags are set. The exceptions are `leaf`, which marks the rules for
//! when the tree is deep enough, and `repeats`, which counts towards the nesting of loops. A rule
//! of weight 0 is only for the shrinker.
//!
//! | Hole | Is filled with |
//! | --- | --- |
//! | `$int` | a rule of that sort |
//! | `${1 int}`, `$1` | a new name, which the holes marked † may read as an `int`; the name again |
//! | `${bound int}` † | a rule of that sort |
//! | `${inline int}` † | the same, inside a one-line function, which cannot assign to variables |
//! | `${block}`, `${lines member}` † | a few statements, or lines of that sort |
//! | `${body}`, `${body endless}` † | a function's declarations, then statements or that sort |
//! | `${read int}`, `${write int}` | a variable, which starts as a `new_int` and ends in a `show_int` |
//! | `${1 = read int}` | the same, and `$1` repeats it |
//! | `${define function}` | the name of a top-level definition of that sort, in which it is `$0` |
//! | `${need Point}` | the name of the one definition of that sort |
//!
//! `+flag` and `-flag` at the end of a hole set and clear flags inside it.

use std::collections::HashMap;
use std::sync::LazyLock;

const FILES: [&str; 5] = [
    include_str!("grammar/statements.rules"),
    include_str!("grammar/numbers.rules"),
    include_str!("grammar/data.rules"),
    include_str!("grammar/objects.rules"),
    include_str!("grammar/calls.rules"),
];

pub type Sort = &'static str;

pub static GRAMMAR: LazyLock<HashMap<Sort, Vec<Rule>>> = LazyLock::new(|| {
    let mut grammar = HashMap::new();
    for section in FILES.iter().flat_map(|file| file.split("\n[").skip(1)) {
        let (sort, text) = section.split_once("]\n").expect("a sort's name ends its line");
        assert!(grammar.insert(sort, parse_rules(text)).is_none(), "{sort} is defined twice");
    }
    grammar
});

pub struct Rule {
    pub weight: u32,
    pub needs: Flags,
    pub is_leaf: bool,
    pub repeats: bool,
    pub pieces: Vec<Piece>,
}

pub enum Piece {
    Text(&'static str),
    /// A numbered name, with its sort where it is introduced.
    Name(usize, Option<Sort>),
    Hole(Hole),
}

pub struct Hole {
    pub filling: Filling,
    pub sort: Sort,
    pub sets: Flags,
    pub clears: Flags,
    /// The number under which the template can repeat the variable.
    pub number: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Filling {
    Plain,
    Bound,
    Inline,
    Lines,
    Body,
    Read,
    Write,
    Define,
    Need,
}

/// A set of the names in [`FEATURES`], [`PLACES`] and [`CALLS`].
pub type Flags = u32;

/// Each program uses only some of these, so that those it has meet each other often.
pub const FEATURES: &str = "edges division bits floats strings lists tables objects classes \
    functions closures generators coroutines backtracking exceptions raises";
/// What is true of a place in a function, and not of the functions inside it.
pub const PLACES: &str = "hot loop inner return yield escape self assign";
/// Calls of methods and of values, which are barred from the bodies that they could reach.
pub const CALLS: &str = "dispatch indirect";

/// The flags in a list of names.
pub fn flags(names: &str) -> Flags {
    let bit = |name| {
        let mut known = [FEATURES, PLACES, CALLS].into_iter().flat_map(str::split_whitespace);
        known.position(|known| known == name).unwrap_or_else(|| panic!("no flag is called {name}"))
    };
    names.split_whitespace().fold(0, |flags, name| flags | 1 << bit(name))
}

fn parse_rules(text: &'static str) -> Vec<Rule> {
    let mut rules: Vec<Rule> = Vec::new();
    for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with("//")) {
        let (head, templates) = line.split_once("| ").expect("a rule has a bar");
        let words: Vec<_> = head.split_whitespace().collect();
        let Some((weight, words)) = words.split_first() else {
            let pieces = &mut rules.last_mut().expect("a rule is being continued").pieces;
            pieces.push(Piece::Text("\n"));
            pieces.extend(parse_template(templates));
            continue;
        };
        let needs = words.iter().filter(|word| !["leaf", "repeats"].contains(word));
        let needs = needs.fold(0, |needs, word| needs | flags(word));
        rules.extend(templates.split(" ;; ").map(|template| Rule {
            weight: weight.parse().expect("a rule starts with its weight"),
            needs,
            is_leaf: words.contains(&"leaf"),
            repeats: words.contains(&"repeats"),
            pieces: parse_template(template),
        }));
    }
    rules
}

fn parse_template(template: &'static str) -> Vec<Piece> {
    let mut parts = template.split('$');
    let mut pieces = Vec::from_iter(parts.next().map(Piece::Text));
    for part in parts {
        let is_past_name = |c: char| !c.is_alphanumeric() && c != '_';
        let (hole, text) = match part.strip_prefix('{') {
            Some(braced) => braced.split_once('}').expect("a hole's brace is closed"),
            None => part.split_at(part.find(is_past_name).unwrap_or(part.len())),
        };
        pieces.extend([parse_hole(hole), Piece::Text(text)]);
    }
    pieces
}

fn parse_hole(text: &'static str) -> Piece {
    let (number, text) = match text.split_once(" = ") {
        Some((number, rest)) => (number.parse().ok(), rest),
        None => (None, text),
    };
    let words: Vec<_> = text.split(' ').filter(|word| !word.starts_with(['+', '-'])).collect();
    if let Ok(number) = words[0].parse() {
        return Piece::Name(number, words.get(1).copied());
    }
    let filling = match words[0] {
        "bound" => Filling::Bound,
        "inline" => Filling::Inline,
        "block" | "lines" => Filling::Lines,
        "body" => Filling::Body,
        "read" => Filling::Read,
        "write" => Filling::Write,
        "define" => Filling::Define,
        "need" => Filling::Need,
        _ => Filling::Plain,
    };
    let sort = if filling == Filling::Plain { text } else { words.get(1).unwrap_or(&"statement") };
    let [sets, clears] = ['+', '-'].map(|sign| {
        text.split(' ').filter_map(|word| word.strip_prefix(sign)).map(flags).sum::<Flags>()
    });
    Piece::Hole(Hole { filling, sort, sets, clears, number })
}
