//! Calls, and the lookups that may turn into calls.

use cvjit_vm::bytecode::{Instruction, Register, SiteId};

use super::code::{Label, Suspension};
use super::registers::Level;
use super::{Generator, NO_VALUE, Want};
use crate::syntax::{Expr, Kind, Name};

/// How likely a site is to generate.
#[derive(Clone, Copy, PartialEq)]
pub enum SiteKind {
    /// Backtracking into it is a loop.
    Call,
    /// It almost never generates, so backtracking into it is not worth a `Loop`.
    Operator,
}

impl<'a> Generator<'_, 'a> {
    #[inline(never)]
    pub(super) fn call(&mut self, callee: &'a Expr, arguments: &'a [Expr], want: Want) -> Register {
        if let Kind::Slot { object, name, through_self } = &callee.kind {
            return match arguments.iter().all(|argument| self.is_inert(argument)) {
                true => self.invoke(object, name, *through_self, arguments, want),
                false => self.call_method(object, name, *through_self, arguments, want),
            };
        }
        let mark = self.temporaries.level;
        let (callee, arguments) = self.head_and_arguments(callee, arguments);
        let dst = self.resumable_destination(mark, want);
        let site = self.code.site("", arguments);
        self.resumable(SiteKind::Call, |on_fail| Instruction::Call { dst, callee, site, on_fail });
        dst
    }

    #[inline(never)]
    pub(super) fn invoke(
        &mut self,
        object: &'a Expr,
        name: &str,
        through_self: bool,
        arguments: &'a [Expr],
        want: Want,
    ) -> Register {
        let mark = self.temporaries.level;
        let (object, arguments) = self.head_and_arguments(object, arguments);
        let dst = self.resumable_destination(mark, want);
        let site = self.slot_site(name, through_self, arguments);
        self.resumable(SiteKind::Call, |on_fail| Instruction::Invoke {
            dst,
            object,
            site,
            on_fail,
        });
        dst
    }

    #[inline(never)]
    fn call_method(
        &mut self,
        object: &'a Expr,
        name: &str,
        through_self: bool,
        arguments: &'a [Expr],
        want: Want,
    ) -> Register {
        let mark = self.temporaries.level;
        let object = self.value(object, Want::Anywhere);
        self.temporaries.release(mark);
        let method = self.temporaries.pair();
        let site = self.slot_site(name, through_self, Vec::new());
        self.code.emit(Instruction::GetMethod { dst: method, object, site, on_fail: self.on_fail });
        let arguments = self.operands(&arguments.iter().collect::<Vec<_>>());
        let dst = self.resumable_destination(mark, want);
        let site = self.code.site("", arguments);
        self.resumable(SiteKind::Call, |on_fail| Instruction::CallMethod {
            dst,
            method,
            site,
            on_fail,
        });
        dst
    }

    fn head_and_arguments(
        &mut self,
        head: &'a Expr,
        arguments: &'a [Expr],
    ) -> (Register, Vec<Register>) {
        let mut registers = self.operands(&[head].into_iter().chain(arguments).collect::<Vec<_>>());
        (registers.remove(0), registers)
    }

    /// Emits an instruction that may generate, and makes its `Resume` the place to fail to.
    #[inline(always)]
    pub(super) fn resumable(
        &mut self,
        kind: SiteKind,
        instruction: impl FnOnce(Label) -> Instruction,
    ) {
        self.emit_resumable(kind, instruction(self.on_fail));
    }

    #[inline(never)]
    fn emit_resumable(&mut self, kind: SiteKind, instruction: Instruction) {
        let on_fail = self.on_fail;
        self.code.emit(instruction);
        let Some(site) = instruction.site() else { return };
        self.code.suspensions.push(Suspension { site, below: self.suspension });
        self.suspension = Some(self.code.suspensions.len() - 1);
        let stub = [Instruction::Loop {}, Instruction::Resume { site, on_fail }];
        self.on_fail = self.code.stub(&stub[usize::from(kind == SiteKind::Operator)..], on_fail);
    }

    /// Frees the operands taken since `mark`, pins what is left, and picks the result's register.
    pub(super) fn resumable_destination(&mut self, mark: Level, want: Want) -> Register {
        self.temporaries.release(mark);
        self.temporaries.pin();
        self.site_destination(mark, want)
    }

    /// The same for an instruction that is never resumed, and so pins nothing.
    pub(super) fn site_destination(&mut self, mark: Level, want: Want) -> Register {
        self.temporaries.release(mark);
        match want {
            // A call may write its result and then raise, and the handler must see the old value.
            Want::In(register) if self.code.region.is_some() && self.is_variable(register) => {
                self.temporaries.single()
            }
            _ => self.destination(want),
        }
    }

    pub(super) fn slot_site(
        &mut self,
        name: &str,
        through_self: bool,
        arguments: Vec<Register>,
    ) -> SiteId {
        let site = self.code.site(name, arguments);
        self.code.sites[site.0 as usize].through_self = through_self;
        site
    }

    #[inline(never)]
    pub(super) fn slot(
        &mut self,
        object: &'a Expr,
        name: &str,
        through_self: bool,
        want: Want,
    ) -> Register {
        let mark = self.temporaries.level;
        let object = self.value(object, Want::Anywhere);
        let dst = self.site_destination(mark, want);
        let site = self.slot_site(name, through_self, Vec::new());
        self.code.emit(Instruction::GetSlot { dst, object, site, on_fail: self.on_fail });
        dst
    }

    #[inline(never)]
    pub(super) fn field(&mut self, class: &'a Expr, name: &str, want: Want) -> Register {
        let mark = self.temporaries.level;
        let class = self.value(class, Want::Anywhere);
        let dst = self.site_destination(mark, want);
        let site = self.code.site(name, Vec::new());
        self.code.emit(Instruction::GetField { dst, class, site });
        dst
    }

    #[inline(never)]
    pub(super) fn import(&mut self, id: &Name, want: Want) -> Register {
        let imports = &mut self.module.unit.imports;
        let import = *self.module.imports.entry(id.clone()).or_insert_with(|| {
            imports.push(id.clone());
            imports.len() as u32 - 1
        });
        let dst = self.site_destination(self.temporaries.level, want);
        let site = self.code.site("", Vec::new());
        self.code.emit(Instruction::Import { dst, import, site });
        dst
    }

    #[inline(never)]
    pub(super) fn module_lookup(&mut self, items: &'a [Expr], want: Want) -> Register {
        let Some((head, names)) = items.split_first() else { return NO_VALUE };
        let mark = self.temporaries.level;
        let mut module = self.value(head, Want::Anywhere);
        for (at, name) in names.iter().filter_map(Expr::name).enumerate() {
            let dst = self
                .site_destination(mark, if at + 1 == names.len() { want } else { Want::Anywhere });
            let site = self.code.site(name, Vec::new());
            self.code.emit(Instruction::GetDefinition { dst, module, site, on_fail: self.on_fail });
            module = dst;
        }
        module
    }
}
