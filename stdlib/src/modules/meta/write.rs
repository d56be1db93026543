//! From the front end's tree to new objects.

use std::rc::Rc;

use cvjit_frontend::meta::itree::{Class, Datum, unfold};
use cvjit_frontend::syntax::{Name, SrcInfos};
use cvjit_vm::bytecode::SrcInfo;
use cvjit_vm::{Outcome, Value, Vm};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::itree::Classes;
use crate::backtrace::new_src_info;
use crate::support::new_list;

pub fn write(vm: &mut Vm, datum: Datum) -> Outcome {
    let classes = Classes::of(vm)?;
    let mut writer = Writer { vm, classes, unfilled: Vec::new(), places: HashMap::new() };
    let root = writer.value(datum);
    while let Some((node, class, slots, src_infos)) = writer.unfilled.pop() {
        let mut slots: SmallVec<[Value; 8]> =
            slots.into_iter().map(|it| writer.value(it)).collect();
        slots.push(writer.src_infos(src_infos));
        writer.classes.fill(writer.vm, node, class, &slots)?;
    }
    Ok(root)
}

struct Writer<'a> {
    vm: &'a mut Vm,
    classes: Rc<Classes>,
    /// Nodes are made before their children, so that nothing recurses.
    unfilled: Vec<(Value, Class, Vec<Datum>, SrcInfos)>,
    /// Every node of an inserted tree has the same src info, and they share one list for it.
    places: HashMap<(*const str, u32, u32), (Name, Value)>,
}

impl Writer<'_> {
    fn value(&mut self, datum: Datum) -> Value {
        match datum {
            Datum::Null | Datum::Other(_) => Value::NULL,
            Datum::Int(number) => self.vm.big(number),
            Datum::Float(number) => self.vm.float(number),
            Datum::Text(bytes) => self.vm.new_string(bytes),
            Datum::List(items) => {
                let items: Vec<_> = items.into_iter().map(|item| self.value(item)).collect();
                new_list(self.vm, &items)
            }
            Datum::Node(mut tree) => {
                let (class, slots) = unfold(&mut tree);
                let node = self.classes.instantiate(self.vm, class);
                self.unfilled.push((node, class, slots, std::mem::take(&mut tree.src_infos)));
                node
            }
        }
    }

    fn src_infos(&mut self, src_infos: SrcInfos) -> Value {
        let list = |place: SrcInfo| {
            // The entry keeps the name alive, so its address stands for it and is quicker to hash.
            let known = self.places.entry((&raw const *place.module, place.offset, place.length));
            known.or_insert_with(|| (place.module.clone(), new_src_info(self.vm, &place))).1
        };
        let places: SmallVec<[Value; 8]> = src_infos.into_iter().map(list).collect();
        new_list(self.vm, &places)
    }
}

pub fn new_set(vm: &mut Vm, names: &[Name]) -> Value {
    let set = vm.new_set();
    for name in names {
        let member = vm.new_string(&**name);
        set.set(vm, member, Value::NULL).ok();
    }
    set.into()
}
