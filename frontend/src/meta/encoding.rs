//! Trees as bytes, which is how a quote's text is kept among a function's constants.
//!
//! An `Expr` serialises as a mere gap, so a `Kind` serialises as the *shell* of one node. A tree is
//! the list of its shells, parents first, and neither direction needs to recurse.

use cvjit_vm::bytecode::SrcInfo;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::syntax::{Expr, Holder, Kind, Name};

/// A src info whose module is an index into a table.
type Span = (usize, u32, u32);

/// The gap takes a byte, so that a short shell cannot claim a vast number of children.
impl Serialize for Expr {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u8(0)
    }
}

impl<'de> Deserialize<'de> for Expr {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Expr, D::Error> {
        u8::deserialize(deserializer).map(|_| Expr::default())
    }
}

pub fn encode(tree: &Expr) -> Vec<u8> {
    let mut modules: Vec<&Name> = Vec::new();
    let mut nodes: Vec<(&Kind, Vec<Span>)> = Vec::new();
    let mut pending = vec![tree];
    while let Some(node) = pending.pop() {
        let spans = node.src_infos.iter().map(|SrcInfo { module, offset, length }| {
            let known = modules.iter().position(|other| *other == module);
            modules.extend(known.is_none().then_some(module));
            (known.unwrap_or(modules.len() - 1), *offset, *length)
        });
        nodes.push((&node.kind, spans.collect()));
        let first = pending.len();
        node.for_each_child(&mut |child| pending.push(child));
        pending[first..].reverse();
    }
    to_bytes(&(modules, nodes))
}

pub fn decode(bytes: &[u8]) -> Option<Expr> {
    let (modules, nodes): (Vec<Name>, Vec<(Kind, Vec<Span>)>) = postcard::from_bytes(bytes).ok()?;
    let mut finished = Vec::new();
    for (mut kind, spans) in nodes.into_iter().rev() {
        kind.each_mut(&mut |child| *child = finished.pop().unwrap_or_default());
        let src_infos = spans.into_iter().map(|(module, offset, length)| {
            Some(SrcInfo { module: modules.get(module)?.clone(), offset, length })
        });
        finished.push(Expr::new(kind, src_infos.collect::<Option<_>>()?));
    }
    finished.pop()
}

/// A node's shell and its children.
pub fn take_apart(mut kind: Kind) -> (Vec<u8>, Vec<Expr>) {
    let mut children = Vec::new();
    kind.each_mut(&mut |child| children.push(child.take()));
    (to_bytes(&kind), children)
}

/// The node with this shell, if it takes just so many children.
pub fn put_together(shell: &[u8], children: Vec<Expr>) -> Option<Kind> {
    let mut kind: Kind = postcard::from_bytes(shell).ok()?;
    let (given, mut wanted) = (children.len(), 0);
    let mut children = children.into_iter();
    kind.each_mut(&mut |child| {
        *child = children.next().unwrap_or_default();
        wanted += 1;
    });
    (given == wanted).then_some(kind)
}

fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("a shell is plain data")
}
