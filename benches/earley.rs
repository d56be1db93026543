//! Compiling a DSL block: tokenising it, parsing it and building its tree. The time should be linear
//! in its length, however the grammar repeats.

use std::fmt::Write;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use cvjit::Runtime;

criterion_main!(benches);
criterion_group!(benches, dsl_blocks);

const LINE_RULES: [(&str, &str); 3] = [
    ("group", r#"line ( "NEWLINE" line )*"#),
    ("left recursion", r#"lines "NEWLINE" line | line"#),
    ("right recursion", r#"line "NEWLINE" lines | line"#),
];

fn dsl_blocks(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("earley");
    group.sample_size(10);
    for (name, rule) in LINE_RULES {
        for lines in [1_000, 10_000] {
            let (source, expected) = program(rule, lines);
            group.throughput(Throughput::Elements(lines));
            group.bench_function(BenchmarkId::new(name, lines), |bencher| {
                bencher.iter(|| {
                    let output = Runtime::new().run_source("earley.cv", &source).unwrap();
                    assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
                });
            });
        }
    }
}

/// A program that prints how many bytes its block's parse tree spans, and that number.
fn program(rule: &str, lines: u64) -> (String, String) {
    let mut block = String::new();
    for line in 0..lines {
        writeln!(block, "    v{line} = {line} + rate * (v{} + 2) * 3", line / 2).unwrap();
    }
    let source = format!(
        r#"import CEI, Sys
import CPK::Earley::DSL

parse := $<<DSL::mk_parser("lines")>>:
    lines ::= {rule}
    line  ::= "ID" "=" expr
    expr  ::= expr "+" expr %precedence 10
            | expr "*" expr %precedence 20
            | "(" expr ")" | "ID" | "INT"

func measure(text, src_infos):
    return CEI::lift(parse(text, src_infos).src_infos[0][2])

SPAN := $<<measure>>:
{block}
func main():
    Sys::print(SPAN)
"#
    );
    (source, block.trim().len().to_string())
}
