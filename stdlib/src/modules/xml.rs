//! The parser and the escaping behind the package `XML`.

use std::borrow::Cow;

use cvjit_vm::{Native, Outcome, Value, Vm};
use memchr::memmem;
use roxmltree::{Document, Node, ParsingOptions};

use crate::support::{LibraryException, checked_string, expect_bytes, new_list};

const EXCEPTION: LibraryException =
    LibraryException { module: "XML::Nodes", name: "XML_Exception" };

/// The most text that the entities which a document defines may stand for.
const MAX_EXPANSION: usize = 64 << 20;
/// How many references the parser follows from within one entity.
const MAX_NESTED_REFERENCES: usize = 256;

pub static FUNCTIONS: &[Native] = &[Native::function("escape_str", 1, escape).read_only()];

pub static PRIMITIVES: &[Native] = &[Native::function("xml_events", 1, events).read_only()];

fn escape(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut escaped = Vec::new();
    for byte in expect_bytes(vm, arguments[0])? {
        escaped.extend_from_slice(match byte {
            b'&' => b"&amp;",
            b'<' => b"&lt;",
            b'>' => b"&gt;",
            b'\'' => b"&apos;",
            b'"' => b"&quot;",
            _ => std::slice::from_ref(byte),
        });
    }
    checked_string(vm, &escaped)
}

/// The root element as a flat list: a string for text, `null` for the end of an element, and for
/// its start `[name, prefix, namespace, attributes]`. Each attribute is the arguments of
/// `Attr.new`.
fn events(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let text = decode(expect_bytes(vm, arguments[0])?);
    let text = text.ok_or_else(|| EXCEPTION.error(vm, "The document is not UTF-8."))?;
    if greatest_expansion(text.as_bytes()) > MAX_EXPANSION {
        return Err(EXCEPTION.error(vm, "The document's entities may expand to too much text."));
    }
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&text, options)
        .map_err(|error| EXCEPTION.error(vm, format!("Malformed XML: {error}.")))?;
    let mut events = Vec::new();
    let mut open = Vec::new();
    for node in document.root_element().descendants() {
        while open.pop_if(|element| Some(*element) != node.parent()).is_some() {
            events.push(Value::NULL);
        }
        if node.is_element() {
            events.push(start_tag(vm, node, &text));
            open.push(node);
        } else if node.is_text() {
            events.push(vm.new_string(node.text().unwrap_or_default()));
        }
    }
    Ok(new_list(vm, &events))
}

fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let declaration =
        bytes.strip_prefix(b"<?xml").and_then(|rest| rest.split(|&byte| byte == b'>').next());
    if memmem::find(&declaration.unwrap_or_default().to_ascii_lowercase(), b"iso-8859-1").is_some()
    {
        return Some(bytes.iter().copied().map(char::from).collect());
    }
    str::from_utf8(bytes).ok().map(Cow::from)
}

/// A bound on the text that references to the document's own entities stand for.
fn greatest_expansion(text: &[u8]) -> usize {
    let values = memmem::find_iter(text, b"<!ENTITY").map_while(|at| {
        let quoted = &text[at + memchr::memchr2(b'"', b'\'', &text[at..])?..];
        Some(&quoted[1..=memchr::memchr(quoted[0], &quoted[1..]).unwrap_or(0)])
    });
    let (longest, are_nested) = values.fold((0, false), |(longest, are_nested), value| {
        let has_reference = value.windows(2).any(|pair| pair[0] == b'&' && pair[1] != b'#');
        (value.len().max(longest), are_nested || has_reference)
    });
    let references = memchr::memchr_iter(b'&', text).count();
    longest.saturating_mul(references).saturating_mul(if are_nested {
        MAX_NESTED_REFERENCES
    } else {
        1
    })
}

fn start_tag(vm: &mut Vm, element: Node, text: &str) -> Value {
    let attributes = element.attributes().map(|attribute| {
        let [prefix, namespace] =
            qualifiers(&text[attribute.range().start..], attribute.namespace());
        let parts = [attribute.name(), attribute.value(), prefix, namespace]
            .map(|part| vm.new_string(part));
        new_list(vm, &parts)
    });
    let attributes: Vec<_> = attributes.collect();
    let [prefix, namespace] =
        qualifiers(&text[element.range().start + 1..], element.tag_name().namespace());
    let [name, prefix, namespace] =
        [element.tag_name().name(), prefix, namespace].map(|part| vm.new_string(part));
    let attributes = new_list(vm, &attributes);
    new_list(vm, &[name, prefix, namespace, attributes])
}

/// The prefix of the name that `text` starts with, and its namespace. With no prefix there is
/// neither.
fn qualifiers<'a>(text: &'a str, namespace: Option<&'a str>) -> [&'a str; 2] {
    let name = text
        .split(|character: char| character.is_ascii_whitespace() || "=/>".contains(character))
        .next();
    name.and_then(|name| Some([name.split_once(':')?.0, namespace?])).unwrap_or_default()
}
