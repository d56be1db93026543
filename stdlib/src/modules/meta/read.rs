//! From objects to the front end's tree. Nothing about them is trusted, since `new` checks nothing
//! and a program can change a node: they may be malformed, cyclic, or shared into a vast tree.

use cvjit_frontend::meta::itree::{Class, Datum, Shape, fold};
use cvjit_frontend::syntax::{Expr, Name, SrcInfos};
use cvjit_frontend::{Diagnostic, MAX_HEIGHT};
use cvjit_vm::bytecode::SrcInfo;
use cvjit_vm::{Signal, Value, Vm};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::check::{check_slots, describe};
use super::itree::Classes;
use super::report;
use crate::support::{is_cycling, poll};

/// The most nodes in what one reader reads, counting a shared node once for each use.
pub const MOST_NODES: usize = 4_000_000;

/// It must not be kept across a call of Converge code, because values may then move.
pub struct Reader<'a> {
    vm: &'a mut Vm,
    nodes_read: usize,
    /// The `mod_id` strings that have been seen. Nearly every node has the same few.
    module_ids: HashMap<Value, Name>,
}

/// A node whose slots have been checked.
struct Checked {
    class: Class,
    slots: SmallVec<[Value; 4]>,
    src_infos: SrcInfos,
}

impl<'a> Reader<'a> {
    pub fn new(vm: &'a mut Vm) -> Reader<'a> {
        Reader { vm, nodes_read: 0, module_ids: HashMap::new() }
    }

    /// Any value. Only a malformed tree is an error: the user decides what else it accepts.
    pub fn datum(&mut self, value: Value) -> Result<Datum, Signal> {
        let Some(list) = value.as_list() else { return self.single(value) };
        let items = list.to_vec(self.vm).into_iter().map(|item| self.single(item));
        items.collect::<Result<_, _>>().map(Datum::List)
    }

    /// A node, or a list of nodes.
    pub fn trees(&mut self, value: Value) -> Result<Datum, Signal> {
        let Some(list) = value.as_list() else { return self.node(value).map(Datum::Node) };
        let nodes = list.to_vec(self.vm).into_iter().map(|item| self.node(item));
        nodes.collect::<Result<Vec<_>, _>>().map(Datum::nodes)
    }

    fn single(&mut self, value: Value) -> Result<Datum, Signal> {
        match Classes::of(self.vm)?.class_of(self.vm, value) {
            Some(_) => self.node(value).map(Datum::Node),
            None => Ok(leaf(value).unwrap_or_else(|| Datum::Other(describe(self.vm, value)))),
        }
    }

    /// Lists the nodes with parents first, and then builds the tree from the end of that list.
    pub fn node(&mut self, root: Value) -> Result<Expr, Signal> {
        let classes = Classes::of(self.vm)?;
        let (mut pending, mut path, mut nodes) = (vec![(root, 0)], Vec::new(), Vec::new());
        while let Some((value, depth)) = pending.pop() {
            let node = self.check(&classes, value)?;
            path.truncate(depth);
            self.check_size(&path, value, &node)?;
            path.push(value);
            let first = pending.len();
            for (&(_, shape), &slot) in node.class.slots().iter().zip(&node.slots) {
                match slot.as_list() {
                    Some(list) => {
                        pending.extend(list.to_vec(self.vm).into_iter().map(|it| (it, depth + 1)))
                    }
                    None if holds_node(shape, slot) => pending.push((slot, depth + 1)),
                    None => {}
                }
            }
            pending[first..].reverse();
            nodes.push(node);
        }
        let mut finished = Vec::new();
        for Checked { class, slots, src_infos } in nodes.into_iter().rev() {
            let mut child = || finished.pop().map_or(Datum::Null, Datum::Node);
            let slots = slots.iter().map(|&slot| match slot.as_list() {
                Some(list) => Datum::List((0..list.len()).map(|_| child()).collect()),
                None => leaf(slot).unwrap_or_else(&mut child),
            });
            let Some(node) = fold(class, slots.collect(), &src_infos) else {
                return Err(self
                    .malformed(format!("an {} has been tampered with", class.name()), &src_infos));
            };
            finished.push(node);
        }
        Ok(finished.pop().unwrap_or_default())
    }

    fn check(&mut self, classes: &Classes, value: Value) -> Result<Checked, Signal> {
        let Some(class) = classes.class_of(self.vm, value) else {
            let message = format!("expected a tree, found {}", describe(self.vm, value));
            return Err(report::error(self.vm, Diagnostic::error(message, &[])));
        };
        let mut slots = SmallVec::new();
        for &name in classes.slot_names(class) {
            let Some(slot) = self.vm.own_slot(value, name) else {
                return Err(self.malformed(format!("an {} has no `{name}`", class.name()), &[]));
            };
            slots.push(slot);
        }
        let src_infos = self.given_src_infos(slots.pop().unwrap_or(Value::NULL))?;
        match check_slots(self.vm, classes, class, &slots) {
            Ok(()) => Ok(Checked { class, slots, src_infos }),
            Err(fault) => Err(self.malformed(fault, &src_infos)),
        }
    }

    fn check_size(&mut self, path: &[Value], value: Value, node: &Checked) -> Result<(), Signal> {
        self.nodes_read += 1;
        let fault = if is_cycling(path, |&step| step == value) {
            format!("an {} contains itself", node.class.name())
        } else if path.len() >= MAX_HEIGHT {
            format!("it is more than {MAX_HEIGHT} nodes deep")
        } else if self.nodes_read > MOST_NODES {
            format!("it has more than {MOST_NODES} nodes")
        } else {
            return poll(self.vm);
        };
        Err(self.malformed(fault, &node.src_infos))
    }

    fn malformed(&mut self, fault: String, src_infos: &[SrcInfo]) -> Signal {
        report::error(self.vm, Diagnostic::error(format!("malformed tree: {fault}"), src_infos))
    }

    /// Src infos, of which `null` is none.
    pub fn given_src_infos(&mut self, value: Value) -> Result<SrcInfos, Signal> {
        if value.is_null() {
            return Ok(SrcInfos::new());
        }
        self.src_infos(value).ok_or_else(|| {
            let message = "src infos must be a list of lists, each `[mod_id, offset, length]`";
            report::error(self.vm, Diagnostic::error(message, &[]))
        })
    }

    fn src_infos(&mut self, value: Value) -> Option<SrcInfos> {
        let list = value.as_list()?;
        let src_info = |index| {
            let &[module, offset, length] = list.get(self.vm, index).as_list()?.values()? else {
                return None;
            };
            let id = module.as_str()?;
            let module =
                self.module_ids.entry(module).or_insert_with(|| id.to_text().into()).clone();
            let [offset, length] = [offset, length].map(|it| it.as_small()?.try_into().ok());
            Some(SrcInfo { module, offset: offset?, length: length? })
        };
        (0..list.len()).map(src_info).collect()
    }
}

fn holds_node(shape: Shape, slot: Value) -> bool {
    matches!(shape, Shape::One(_) | Shape::Maybe(_) | Shape::Word) && leaf(slot).is_none()
}

/// `null`, a number or a string.
pub fn leaf(value: Value) -> Option<Datum> {
    (value.is_null().then_some(Datum::Null))
        .or_else(|| value.as_str().map(|text| Datum::Text(text.bytes().to_vec())))
        .or_else(|| value.as_float().map(Datum::Float))
        .or_else(|| value.to_big().map(Datum::Int))
}
