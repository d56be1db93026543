//! A package is a generated module: a definition for each member, and a top level that imports
//! those that the program names.

use cvjit_vm::bytecode::{Constant, Function, Instruction, Register, Site, SiteId, Unit};

use super::Finder;
use super::finder::name_of;

pub fn package_unit(finder: &Finder, id: &str, is_named: impl Fn(&str) -> bool) -> Unit {
    let mut unit = Unit {
        id: id.into(),
        name: name_of(id).to_owned(),
        src_path: id.to_owned(),
        globals: finder.members(id),
        ..Unit::default()
    };
    let mut top_level = Function {
        registers: 1,
        constants: vec![Constant::Null],
        src_infos: vec![Vec::new()],
        ..Function::default()
    };
    let value = Register(0);
    for (global, name) in (0..).zip(&unit.globals).filter(|(_, name)| is_named(name)) {
        let Some(member) = finder.member(id, name) else { continue };
        let import = unit.imports.len() as u32;
        unit.imports.push(member.id);
        top_level.sites.push(Site::default());
        top_level.code.push(Instruction::Import { dst: value, import, site: SiteId(import) });
        top_level.code.push(Instruction::SetGlobal { src: value, global });
    }
    top_level.code.push(Instruction::LoadConstant { dst: value, constant: 0 });
    top_level.code.push(Instruction::Return { src: value });
    top_level.positions = vec![0; top_level.code.len()];
    unit.functions.push(top_level);
    for implicit in ["null", "self_module"].map(str::to_owned) {
        if !unit.globals.contains(&implicit) {
            unit.globals.push(implicit);
        }
    }
    unit
}
