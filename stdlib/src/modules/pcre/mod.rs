//! `PCRE`.

mod syntax;

use hashbrown::HashMap;
use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use cvjit_vm::heap::Payload;
use cvjit_vm::object::{Class, Module, Name, Representation};
use cvjit_vm::{Builtin, Native, Outcome, Signal, State, Value, Vm};
use fancy_regex::{BytesMode, Regex, RegexBuilder, RegexInput};
use smallvec::{SmallVec, smallvec};

use crate::support::{
    LibraryException, define_class, expect_bytes, expect_foreign, index_in, new_list,
};
use syntax::LineStart;

const EXCEPTION: LibraryException = LibraryException { module: "PCRE", name: "PCRE_Exception" };

/// Past this many steps back, a match raises. They take a few seconds.
const BACKTRACK_LIMIT: usize = 100_000_000;
/// How many patterns are remembered, for programs that compile the same ones again and again.
const CACHED_PATTERNS: usize = 256;
/// The start and end of a group that took no part.
const NOWHERE: Value = Value::small(-1);

pub static FUNCTIONS: &[Native] = &[Native::function("compile", 1, compile).read_only()];

static PATTERN_METHODS: &[Native] = &[
    Native::function("match", 2, match_here).optional(1).read_only(),
    Native::generator("search", 2, start_search, next_match).optional(1).read_only(),
];

static MATCH_METHODS: &[Native] = &[
    Native::function("get", 2, group_text).read_only(),
    Native::function("get_indexes", 2, |vm, arguments| {
        span(vm, arguments).map(|span| new_list(vm, &span))
    })
    .read_only(),
];

#[derive(Clone, Copy)]
struct Classes {
    pattern: Class,
    /// A match is an ordinary object, so that it is cheap to make and dies young.
    matched: Class,
    subject_slot: Name,
    /// A list of each group's start and end.
    spans_slot: Name,
}

#[derive(Default)]
struct Patterns {
    classes: Option<Classes>,
    cache: HashMap<Vec<u8>, Rc<Compiled>>,
}

pub fn define_classes(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    let pattern = define_class(vm, module, "Pattern", Builtin::Object, PATTERN_METHODS)?;
    pattern.set_representation(Representation::None);
    let matched = define_class(vm, module, "Match", Builtin::Object, MATCH_METHODS)?;
    let [subject_slot, spans_slot] = ["_subject", "_spans"].map(|name| vm.intern(name));
    [subject_slot, spans_slot].iter().for_each(|name| vm.keep(name.value()));
    vm.state::<Patterns>().classes = Some(Classes { pattern, matched, subject_slot, spans_slot });
    EXCEPTION.define(vm, module)
}

fn classes(vm: &mut Vm) -> Classes {
    vm.state::<Patterns>().classes.expect("the module has been set up")
}

struct Compiled {
    source: Vec<u8>,
    fast: Regex,
    /// A slower form in which, as in Perl, no line starts after the subject's last line end.
    exact: OnceCell<Option<Regex>>,
}

struct Pattern(Rc<Compiled>);

impl Payload for Pattern {
    fn bytes(&self) -> usize {
        // Roughly, with its automata, unless the cache holds it anyway.
        if Rc::strong_count(&self.0) > 2 { size_of::<Pattern>() } else { 32 << 10 }
    }
}

type Spans = SmallVec<[Option<Range<usize>>; 8]>;

impl Compiled {
    fn build(source: &[u8], line_start: LineStart) -> Result<Regex, String> {
        let mut builder = RegexBuilder::new(&syntax::translate(source, line_start)?);
        builder
            .bytes_mode(BytesMode::Ascii)
            .unicode_mode(false)
            .multi_line(true)
            .dot_matches_new_line(true);
        builder.backtrack_limit(BACKTRACK_LIMIT).seek(true).build().map_err(|error| match error {
            // The position is one in the translation.
            fancy_regex::Error::ParseError(_, problem) => problem.to_string(),
            other => other.to_string(),
        })
    }

    fn find(
        &self,
        subject: &[u8],
        start: usize,
        is_anchored: bool,
    ) -> fancy_regex::Result<Option<Spans>> {
        let input = || RegexInput::new(subject).from_pos(start).anchored(is_anchored);
        let spans = spans_of(&self.fast, input())?;
        let reaches_end =
            |spans: &Spans| spans[0].as_ref().is_some_and(|whole| whole.end == subject.len());
        if subject.ends_with(b"\n")
            && spans.as_ref().is_some_and(reaches_end)
            && self.source.contains(&b'^')
        {
            let exact =
                self.exact.get_or_init(|| Compiled::build(&self.source, LineStart::Exact).ok());
            return exact.as_ref().map_or(Ok(spans), |exact| spans_of(exact, input()));
        }
        Ok(spans)
    }
}

fn spans_of(regex: &Regex, input: RegexInput<[u8]>) -> fancy_regex::Result<Option<Spans>> {
    Ok(if regex.captures_len() == 1 {
        regex.find_input(input)?.map(|whole| smallvec![Some(whole.range())])
    } else {
        let groups = regex.captures_input(input)?;
        groups.map(|groups| groups.iter().map(|group| group.map(|group| group.range())).collect())
    })
}

fn compile(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let source = expect_bytes(vm, arguments[0])?;
    if !vm.state::<Patterns>().cache.contains_key(source) {
        let fast = Compiled::build(source, LineStart::Fast).map_err(|problem| {
            EXCEPTION
                .error(vm, format!("Bad pattern '{}': {problem}.", String::from_utf8_lossy(source)))
        })?;
        let cache = &mut vm.state::<Patterns>().cache;
        if cache.len() == CACHED_PATTERNS {
            cache.clear();
        }
        cache.insert(
            source.into(),
            Rc::new(Compiled { source: source.into(), fast, exact: OnceCell::new() }),
        );
    }
    let (class, compiled) = (classes(vm).pattern, vm.state::<Patterns>().cache[source].clone());
    Ok(vm.new_foreign(class, Pattern(compiled)))
}

/// The state is the pattern, the subject, and where to look from.
fn start_search(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let length = vm.expect_string(arguments[1])?.len();
    let start = vm.expect_position(arguments.get(2).copied().unwrap_or(Value::ZERO), length)?;
    Ok([arguments[0], arguments[1], Value::count(start)])
}

fn match_here(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    start_search(vm, arguments).and_then(|mut state| find(vm, &mut state, true))
}

fn next_match(vm: &mut Vm, state: &mut State) -> Outcome {
    find(vm, state, false)
}

fn find(vm: &mut Vm, [pattern, subject, start]: &mut State, is_anchored: bool) -> Outcome {
    let (Pattern(compiled), bytes) =
        (expect_foreign(vm, *pattern, "Pattern")?, expect_bytes(vm, *subject)?);
    if index_in(*start) > bytes.len() {
        return Err(Signal::Fail);
    }
    let found = compiled.find(bytes, index_in(*start), is_anchored);
    let spans =
        found.map_err(|error| EXCEPTION.error(vm, format!("{error}.")))?.ok_or(Signal::Fail)?;
    let whole = spans[0].clone().unwrap_or_default();
    *start = Value::count(whole.end + usize::from(whole.is_empty()));

    let ends = |span: Option<Range<usize>>| {
        span.map_or([NOWHERE; 2], |span| [span.start, span.end].map(Value::count))
    };
    let spans: SmallVec<[Value; 16]> = spans.into_iter().flat_map(ends).collect();
    let classes = classes(vm);
    let (matched, spans) = (vm.new_object(classes.matched), new_list(vm, &spans));
    vm.set_own_slot(matched, classes.subject_slot, *subject)?;
    vm.set_own_slot(matched, classes.spans_slot, spans).map(|()| matched)
}

fn slot_of_match(vm: &mut Vm, matched: Value, slot: fn(Classes) -> Name) -> Outcome {
    let slot = slot(classes(vm));
    vm.own_slot(matched, slot).ok_or_else(|| vm.type_error("Match", matched))
}

/// The start and end of the group that `arguments[1]` numbers.
fn span(vm: &mut Vm, arguments: &[Value]) -> Result<[Value; 2], Signal> {
    let spans = slot_of_match(vm, arguments[0], |classes| classes.spans_slot)?;
    let spans = vm.expect_list(spans)?;
    let group = vm.expect_index(arguments[1], spans.len() / 2)?;
    Ok([2 * group, 2 * group + 1].map(|index| spans.get(vm, index)))
}

fn group_text(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let [start, end] = span(vm, arguments)?.map(index_in);
    let subject = slot_of_match(vm, arguments[0], |classes| classes.subject_slot)?;
    let text = expect_bytes(vm, subject)?.get(start..end).unwrap_or_default();
    Ok(vm.new_string(text))
}
