//! The parser against a direct reading of the ambiguity rules, and the size of its chart.

use hashbrown::HashMap;

use super::chart::Chart;
use super::forest::{Step, choose_tree};
use super::grammar::Grammar;

const RULES: [&str; 3] = ["s", "t", "u"];

/// The tree, and the number of items that it took. Each byte of the input is a token's type.
fn parse(grammar: &str, input: &[u8]) -> (Option<Vec<Step>>, usize) {
    let Ok(grammar) = Grammar::compile(grammar.as_bytes(), b"s") else { panic!("{grammar}") };
    let types: Vec<_> = grammar.token_types.iter().map(|name| name[0].into()).collect();
    let tokens: Vec<_> = input.iter().map(|&byte| byte.into()).collect();
    let mut chart = Chart::new(&grammar);
    let root = chart.recognise(&types, &tokens, &mut |_| Ok(())).unwrap();
    let items = chart.items.len();
    (root.ok().map(|root| choose_tree(chart, root, &mut |_| Ok(())).unwrap()), items)
}

#[test]
fn ordinary_grammars_take_a_linear_number_of_items() {
    for grammar in [
        r#"s ::= s "a" "b" | "a" "b""#,
        r#"s ::= "a" "b" s | "a" "b""#,
        r#"s ::= "a" t | t ::= "b" u  u ::= s"#,
        r#"s ::= t ( "b" )?  t ::= "a" ( "b" t )?"#,
        r#"s ::= ( t )*  t ::= "a" ( "b" )+"#,
    ] {
        let [(_, short), (tree, long)] = [1000, 10_000].map(|n| parse(grammar, &b"ab".repeat(n)));
        assert!(tree.is_some() && long <= 11 * short, "{grammar}: {short}, then {long}");
    }
}

#[derive(Clone, Copy)]
enum Symbol {
    Rule(usize),
    Token(u8),
}

struct Alternative {
    symbols: Vec<Symbol>,
    precedence: Option<u32>,
}

#[derive(Clone)]
struct Tree {
    depth: u32,
    steps: Vec<Step>,
}

/// Tries every way to split the input. No rule may derive itself alone, or nothing.
struct Reference<'a> {
    rules: &'a [Vec<Alternative>],
    /// For each rule and input, the trees that the first three rules of ambiguity leave.
    known: HashMap<(usize, &'a [u8]), Vec<Tree>>,
}

impl<'a> Reference<'a> {
    fn best(&mut self, rule: usize, input: &'a [u8]) -> Vec<Tree> {
        if let Some(trees) = self.known.get(&(rule, input)) {
            return trees.clone();
        }
        let mut candidates = Vec::new();
        for alternative in &self.rules[rule] {
            let runs = self.runs(&alternative.symbols, input);
            candidates.extend(runs.into_iter().map(|children| (alternative.precedence, children)));
        }
        if let Some(lowest @ Some(_)) = candidates.iter().map(|(precedence, _)| *precedence).min() {
            candidates.retain(|(precedence, _)| *precedence == lowest);
        }
        let rank =
            |run: &[Tree]| (run.len(), run.iter().map(|tree| tree.depth).collect::<Vec<_>>());
        let highest = candidates.iter().map(|(_, children)| rank(children)).max();
        candidates.retain(|(_, children)| Some(rank(children)) == highest);
        let trees = candidates.iter().map(|(_, children)| {
            let below = children.iter().flat_map(|child| child.steps.clone());
            let depth = children.iter().map(|child| child.depth + 1).max().unwrap_or(0);
            Tree { depth, steps: below.chain([[rule as u32 + 1, children.len() as u32]]).collect() }
        });
        self.known.entry((rule, input)).or_insert(trees.collect()).clone()
    }

    fn runs(&mut self, symbols: &[Symbol], input: &'a [u8]) -> Vec<Vec<Tree>> {
        let Some((&first, others)) = symbols.split_first() else {
            return vec![Vec::new(); input.is_empty().into()];
        };
        let mut runs = Vec::new();
        for length in 1..=input.len().saturating_sub(others.len()) {
            let (head, tail) = input.split_at(length);
            let heads = match first {
                Symbol::Rule(rule) => self.best(rule, head),
                Symbol::Token(byte) => {
                    vec![Tree { depth: 0, steps: vec![[0, 0]] }; (head == [byte]).into()]
                }
            };
            for rest in self.runs(others, tail) {
                runs.extend(heads.iter().map(|head| [std::slice::from_ref(head), &rest].concat()));
            }
        }
        runs
    }
}

fn random_alternative(random: &mut fastrand::Rng, rule: usize) -> Alternative {
    let length = random.usize(1..=3);
    // A rule alone must be a later one, so that there is no cycle.
    let rules = if length == 1 { rule + 1 } else { 0 }..RULES.len();
    let symbols =
        (0..length).map(|_| match random.choice(rules.clone()).filter(|_| random.bool()) {
            Some(rule) => Symbol::Rule(rule),
            None => Symbol::Token(random.u8(b'a'..=b'b')),
        });
    Alternative {
        symbols: symbols.collect(),
        precedence: Some(random.u32(0..3)).filter(|&level| level > 0),
    }
}

fn text_of(rules: &[Vec<Alternative>]) -> String {
    let show = |alternative: &Alternative| {
        let symbols = alternative.symbols.iter().map(|symbol| match *symbol {
            Symbol::Rule(rule) => format!("{} ", RULES[rule]),
            Symbol::Token(byte) => format!("\"{}\" ", char::from(byte)),
        });
        symbols.chain(alternative.precedence.map(|level| format!("%precedence {level} "))).collect()
    };
    let bodies = rules.iter().map(|rule| rule.iter().map(show).collect::<Vec<String>>().join("| "));
    RULES.iter().zip(bodies).map(|(name, body)| format!("{name} ::= {body}\n")).collect()
}

#[test]
fn random_grammars_give_a_tree_that_the_rules_allow() {
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..400 {
        let rule = |rule| (0..3).map(|_| random_alternative(&mut random, rule)).collect();
        let rules: Vec<_> = (0..RULES.len()).map(rule).collect();
        let grammar = text_of(&rules);
        for length in (1..=6).cycle().take(18) {
            let input: Vec<_> = (0..length).map(|_| random.u8(b'a'..=b'b')).collect();
            let allowed = Reference { rules: &rules, known: HashMap::new() }.best(0, &input);
            let is_right = match parse(&grammar, &input).0 {
                Some(steps) => allowed.iter().any(|tree| tree.steps == steps),
                None => allowed.is_empty(),
            };
            assert!(is_right, "{grammar}on {}", input.escape_ascii());
            accepted += usize::from(!allowed.is_empty());
        }
    }
    assert!(accepted > 1000, "only {accepted} inputs had a parse");
}
