//! The primitives behind `CPK` and `Compiler::Tokenizer`.
//!
//! ```text
//! text --tokenizer--> tokens --chart--> every parse --forest--> the one that the rules choose
//!                     grammar --^
//! ```

mod chart;
mod forest;
mod grammar;
#[cfg(test)]
mod tests;
mod tokenizer;

use hashbrown::HashMap;
use std::rc::Rc;

use cvjit_vm::{Builtin, Native, Outcome, Signal, Value, Vm};

use crate::builtins::exception::key_error;
use crate::support::{checked_string, expect_bytes, new_list, poll, reserve_elements};
use chart::Chart;
use grammar::{Grammar, Mistake};

const CACHED_GRAMMARS: usize = 64;

pub static PRIMITIVES: &[Native] = &[
    Native::function("tokenize", 3, tokenize).read_only(),
    Native::function("compile_grammar", 2, compile_grammar).read_only(),
    Native::function("grammar_token_types", 1, token_types).read_only(),
    Native::function("earley_parse", 3, parse).read_only(),
];

/// Lets a long parse be interrupted, and raises if it has come to take too many bytes.
type Check<'a> = dyn FnMut(usize) -> Result<(), Signal> + 'a;

fn strings<'a>(vm: &mut Vm, list: Value) -> Result<Vec<&'a [u8]>, Signal> {
    vm.expect_list(list)?.to_vec(vm).into_iter().map(|string| expect_bytes(vm, string)).collect()
}

fn ints(vm: &mut Vm, list: Value) -> Result<Vec<i64>, Signal> {
    vm.expect_list(list)?.to_vec(vm).into_iter().map(|int| vm.expect_int(int)).collect()
}

fn list_of_strings(vm: &mut Vm, strings: &[Vec<u8>]) -> Value {
    let strings: Vec<_> = strings.iter().map(|string| vm.new_string(string)).collect();
    new_list(vm, &strings)
}

/// `(text, keywords, symbols)`: a flat list of each token's type, value, offset and length. After
/// an error it holds only a token whose type is `null` and whose value is the message.
fn tokenize(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (keywords, symbols) = (strings(vm, arguments[1])?, strings(vm, arguments[2])?);
    let mut items = Vec::new();
    match tokenizer::tokenize(expect_bytes(vm, arguments[0])?, &keywords, &symbols) {
        Ok(tokens) => {
            reserve_elements(vm, 4 * tokens.len())?;
            for token in tokens {
                let kind = vm.intern(token.kind.to_ascii_uppercase()).value();
                let value = token.value.map_or(Value::NULL, |value| vm.new_string(value));
                items.extend([
                    kind,
                    value,
                    Value::count(token.span.start),
                    Value::count(token.span.len()),
                ]);
            }
        }
        Err(error) => {
            items.extend([
                Value::NULL,
                vm.new_string(error.message),
                Value::count(error.offset),
                Value::count(1),
            ]);
        }
    }
    Ok(new_list(vm, &items))
}

/// A program holds a grammar as a string: its start rule, a line end, and its text.
#[derive(Default)]
struct Grammars(HashMap<Vec<u8>, Rc<Grammar>>);

fn expect_grammar(vm: &mut Vm, grammar: Value) -> Result<Rc<Grammar>, Signal> {
    let bytes = expect_bytes(vm, grammar)?;
    if let Some(known) = vm.state::<Grammars>().0.get(bytes) {
        return Ok(known.clone());
    }
    let (start, text) = bytes.split_at(memchr::memchr(b'\n', bytes).unwrap_or(0));
    let grammar = Rc::new(Grammar::compile(text, start).map_err(|mistake| match mistake {
        Mistake::Syntax(message) => vm.error(Builtin::UserException, message),
        Mistake::UnknownRule(name) => {
            let name = vm.new_string(name);
            key_error(vm, name)
        }
    })?);
    let cache = &mut vm.state::<Grammars>().0;
    if cache.len() == CACHED_GRAMMARS {
        cache.clear();
    }
    cache.insert(bytes.into(), grammar.clone());
    Ok(grammar)
}

/// `(text, start_rule)`: `[grammar, rule_names]`.
fn compile_grammar(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (text, start) = (expect_bytes(vm, arguments[0])?, expect_bytes(vm, arguments[1])?);
    if start.contains(&b'\n') {
        return Err(key_error(vm, arguments[1]));
    }
    let opaque = checked_string(vm, &[start, b"\n", text].concat())?;
    let grammar = expect_grammar(vm, opaque)?;
    let names = list_of_strings(vm, &grammar.rule_names);
    Ok(new_list(vm, &[opaque, names]))
}

/// The token types that a grammar names.
fn token_types(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    expect_grammar(vm, arguments[0]).map(|grammar| list_of_strings(vm, &grammar.token_types))
}

/// `(grammar, the number of each of its token types, that of each token)`: the tree in post-order,
/// as a flat list of rules, each with its number of children. Rule 0 stands for the next token.
/// After a syntax error it gives the index of the token that no parse can take.
fn parse(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (grammar, types, tokens) =
        (expect_grammar(vm, arguments[0])?, ints(vm, arguments[1])?, ints(vm, arguments[2])?);
    let check = &mut |bytes| poll(vm).and_then(|()| vm.reserve(bytes));
    let mut chart = Chart::new(&grammar);
    let root = match chart.recognise(&types, &tokens, check)? {
        Ok(root) => root,
        Err(token) => return Ok(Value::count(token)),
    };
    let steps = forest::choose_tree(chart, root, check)?;
    let steps: Vec<_> = steps.iter().flatten().map(|&number| Value::small(number.into())).collect();
    Ok(new_list(vm, &steps))
}
