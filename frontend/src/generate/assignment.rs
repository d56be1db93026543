//! Assignment and unpacking. The value is evaluated first, and then the parts of each target.

use cvjit_vm::bytecode::{Instruction, Register, RegisterSet};

use super::calls::SiteKind;
use super::{Generator, NO_VALUE, Want};
use crate::syntax::{Expr, Kind};

impl<'a> Generator<'_, 'a> {
    #[inline(never)]
    pub(super) fn assignment(
        &mut self,
        targets: &'a [Expr],
        value: &'a Expr,
        want: Want,
    ) -> Register {
        match (targets, &value.kind) {
            ([Expr { kind: Kind::Variable(id), .. }], _) => self.assign_variable(*id, value),
            ([target], _) => {
                let src = self.value(value, Want::Anywhere);
                self.store(target, src, want)
            }
            (_, Kind::List(elements))
                if want == Want::Nowhere && elements.len() == targets.len() =>
            {
                self.assign_in_parallel(targets, elements);
                NO_VALUE
            }
            _ => self.unpack(targets, value, want),
        }
    }

    /// `a, b := [b, a]` needs no list.
    fn assign_in_parallel(&mut self, targets: &'a [Expr], elements: &'a [Expr]) {
        let mut values = self.operands(&elements.iter().collect::<Vec<_>>());
        let are_all_plain = targets.iter().all(|target| matches!(target.kind, Kind::Variable(_)));
        let mut overwritten = RegisterSet::default();
        for (value, target) in values.iter_mut().zip(targets) {
            if self.is_variable(*value) && (!are_all_plain || overwritten.contains(*value)) {
                *value = self.copy_to_temporary(*value);
            }
            self.variable_register(target).inspect(|&register| overwritten.insert(register));
        }
        for (target, src) in targets.iter().zip(values) {
            self.store(target, src, Want::Nowhere);
        }
    }

    fn unpack(&mut self, targets: &'a [Expr], value: &'a Expr, want: Want) -> Register {
        let mut src = self.value(value, Want::Anywhere);
        if want != Want::Nowhere && self.is_variable(src) {
            src = self.copy_to_temporary(src);
        }
        let direct: Option<Vec<_>> =
            targets.iter().map(|target| self.variable_register(target)).collect();
        let parts = direct
            .filter(|_| self.code.region.is_none())
            .unwrap_or_else(|| targets.iter().map(|_| self.temporaries.single()).collect());
        let site = self.code.site("", parts.clone());
        self.code.emit(Instruction::Unpack { src, site });
        for (target, part) in targets.iter().zip(parts) {
            self.store(target, part, Want::Nowhere);
        }
        src
    }

    /// Assigns the value in `src` to a target, and gives a register that still has that value.
    #[inline(never)]
    pub(super) fn store(&mut self, target: &'a Expr, mut src: Register, want: Want) -> Register {
        let mut parts = Vec::new();
        target.for_each_child(&mut |part| parts.push(part));
        src = self.preserve(src, &parts, 0, &mut None);
        // If `set` is resumed, the assignment gives the same value again.
        if want != Want::Nowhere
            && self.is_variable(src)
            && !matches!(target.kind, Kind::Slot { .. })
        {
            src = self.copy_to_temporary(src);
        }
        let mark = self.temporaries.level;
        let mut parts = self.operands(&parts);
        let outer = std::mem::replace(&mut self.code.place, &target.src_infos);
        match (&target.kind, &parts[..]) {
            (&Kind::Variable(id), _) => self.write(id, src),
            (Kind::Slot { name, through_self, .. }, &[object]) => {
                let site = self.slot_site(name, *through_self, Vec::new());
                self.code.emit(Instruction::SetSlot { object, src, site });
            }
            (Kind::Index { .. }, &[object, index]) => {
                self.temporaries.release(mark);
                self.temporaries.pin();
                let site = self.code.site("", Vec::new());
                self.resumable(SiteKind::Operator, |on_fail| Instruction::SetIndex {
                    object,
                    index,
                    src,
                    site,
                    on_fail,
                });
            }
            (Kind::Invoke { name, .. }, &[object, ..]) => {
                parts.push(src);
                let dst = self.resumable_destination(mark, Want::Nowhere);
                let site = self.code.site(name, parts.split_off(1));
                self.resumable(SiteKind::Operator, |on_fail| Instruction::Invoke {
                    dst,
                    object,
                    site,
                    on_fail,
                });
            }
            // The resolver has reported it.
            (Kind::Var(_), _) => {}
            _ => self.error("this cannot be assigned to".into()),
        }
        self.code.place = outer;
        self.temporaries.release(mark);
        src
    }
}
