//! From a resolved tree to register bytecode.
//!
//! Each expression has four ports: start, succeed, resume and fail (Proebsting, "Simple Translation
//! of Goal-Directed Evaluation", 1997). Generating from left to right wires them with one variable.
//! Starting and succeeding are falling through. `on_fail` is where a failure goes at this point of
//! the code: a generator fails to the old value and sets it to its own resume port, and a bounded
//! expression restores it afterwards. Resume ports that nothing fails to are dead code, so a call
//! pays for being resumable only where it can be resumed.

mod assemble;
mod assignment;
mod calls;
mod choice;
mod code;
mod exceptions;
mod lines;
mod loops;
mod operands;
mod operators;
mod registers;
mod variables;

use cvjit_vm::bytecode::{
    self, Capture, Constant, Instruction, MAX_REGISTERS, Register, SrcInfo, Unit,
};
use hashbrown::{HashMap, HashSet};

use crate::resolve::Variables;
use crate::syntax::{Expr, Function, Kind, Name, VariableId};
use crate::{Diagnostic, builtins};
use code::{Code, Label};
use exceptions::Finally;
use loops::{GotoLabel, LoopExits};
use operands::Backtracking;
use registers::{Assigned, Temporaries};

/// The code and tables of a module. They are of use only if no error has been reported.
pub fn generate(
    top_level: &Function,
    variables: &Variables,
    diagnostics: &mut Vec<Diagnostic>,
) -> Unit {
    let mut module = Module {
        unit: Unit { globals: variables.global_names(), ..Unit::default() },
        variables,
        registers: vec![Register(0); variables.count()],
        imports: HashMap::new(),
        enclosing: Vec::new(),
        diagnostics,
    };
    Generator::function(&mut module, top_level, &top_level.body.src_infos);
    module.unit
}

/// What the functions of a module share.
struct Module<'a> {
    unit: Unit,
    variables: &'a Variables,
    /// The register of each variable in its own function.
    registers: Vec<Register>,
    imports: HashMap<Name, u32>,
    /// For each function around the current one: its number of variables, and those that are
    /// assigned where it makes the closure.
    enclosing: Vec<(usize, Assigned)>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

/// Where the value of an expression is wanted.
#[derive(Clone, Copy, PartialEq)]
enum Want {
    Nowhere,
    Anywhere,
    /// It is written only once the expression can no longer fail, so it may be a variable's.
    In(Register),
}

/// Stands for a value that is not wanted, or that control never gets as far as using.
const NO_VALUE: Register = Register(0);

/// A constant in a form that can be hashed.
#[derive(PartialEq, Eq, Hash)]
enum ConstantKey<'a> {
    Null,
    ThisModule,
    Int(i64),
    BigInt(&'a str),
    Float(u64),
    String(&'a [u8]),
    Builtin(&'a str),
}

/// Generates one function.
struct Generator<'m, 'a> {
    module: &'m mut Module<'a>,
    code: Code<'a>,
    output: bytecode::Function,
    constants: HashMap<ConstantKey<'a>, u32>,
    /// The variables that it captures, in order and by number.
    captures: Vec<VariableId>,
    capture_numbers: HashMap<VariableId, u16>,
    /// The number of registers that are variables.
    locals: usize,
    temporaries: Temporaries,
    on_fail: Label,
    /// The latest call that may be suspended at this point.
    suspension: Option<usize>,
    /// The number of gates whose arms are being generated.
    open_gates: usize,
    backtracking: Backtracking<'a>,
    loops: Vec<LoopExits>,
    /// Where `Exhaust` goes.
    exhausted: Option<Label>,
    goto_labels: HashMap<Name, GotoLabel>,
    used_label_names: HashSet<Name>,
    has_jumped_ahead: bool,
    finallies: Vec<Finally>,
    may_yield: bool,
    /// Whether this is the copy of some lines that runs after an assignment has failed.
    is_cautious: bool,
}

impl<'m, 'a> Generator<'m, 'a> {
    /// Adds a function to the unit, and gives its index and the variables that it captures.
    #[inline(never)]
    fn function(
        module: &'m mut Module<'a>,
        function: &'a Function,
        place: &'a [SrcInfo],
    ) -> (usize, Vec<VariableId>) {
        let index = module.unit.functions.len();
        module.unit.functions.push(bytecode::Function::default());
        let mut generator = Generator::new(module, function, place);
        generator.prologue(function);
        generator.line(&function.body);
        generator.code.place = place;
        let src = generator.constant(ConstantKey::Null, Want::Anywhere);
        generator.code.emit(Instruction::Return { src });
        (index, generator.finish(index))
    }

    #[inline(never)]
    fn new(module: &'m mut Module<'a>, function: &'a Function, place: &'a [SrcInfo]) -> Box<Self> {
        let required =
            function.parameters.iter().rposition(|parameter| parameter.default.is_none());
        let output = bytecode::Function {
            name: function.title.as_deref().unwrap_or_default().to_owned(),
            is_bound: function.is_bound,
            parameters: function.parameters.len() as u16,
            required: required.map_or(0, |last| (last + 1) as u16),
            has_rest: function.rest.is_some(),
            ..bytecode::Function::default()
        };
        let mut code = Code::default();
        (code.place, code.assigned) = (place, Some(Assigned::default()));
        Box::new(Generator {
            module,
            on_fail: code.label(),
            code,
            output,
            constants: HashMap::new(),
            captures: Vec::new(),
            capture_numbers: HashMap::new(),
            locals: function.locals.len(),
            temporaries: Temporaries::after(function.locals.len()),
            suspension: None,
            open_gates: 0,
            backtracking: Backtracking::default(),
            loops: Vec::new(),
            exhausted: None,
            goto_labels: HashMap::new(),
            used_label_names: HashSet::new(),
            has_jumped_ahead: false,
            finallies: Vec::new(),
            may_yield: true,
            is_cautious: false,
        })
    }

    #[inline(never)]
    fn finish(mut self: Box<Self>, index: usize) -> Vec<VariableId> {
        let place = self.code.place;
        let registers = assemble::assemble(self.code, self.temporaries.count, &mut self.output);
        if registers.max(self.captures.len()) > usize::from(MAX_REGISTERS) {
            let message = format!("this code needs more than {MAX_REGISTERS} registers");
            let hint = "each variable takes one, and each call in one expression five: split it up";
            self.module.diagnostics.push(Diagnostic::error(message, place).with_hint(hint));
        }
        self.output.registers = registers as u16;
        self.module.unit.functions[index] = self.output;
        self.captures
    }

    /// Generates an expression, and gives the register that holds its value on success.
    fn value(&mut self, node: &'a Expr, want: Want) -> Register {
        let outer = std::mem::replace(&mut self.code.place, &node.src_infos);
        let src = self.node(node, want);
        let src = match want {
            Want::In(dst) => self.copy(dst, src),
            _ => src,
        };
        self.code.place = outer;
        src
    }

    /// The same, but the value need not end up where it is wanted.
    fn node(&mut self, node: &'a Expr, want: Want) -> Register {
        match &node.kind {
            &Kind::Int(value) => self.constant(ConstantKey::Int(value), want),
            Kind::BigInt(digits) => self.constant(ConstantKey::BigInt(digits), want),
            Kind::Float(value) => self.constant(ConstantKey::Float(value.to_bits()), want),
            Kind::String(bytes) => self.constant(ConstantKey::String(bytes), want),
            Kind::Builtin(name) => self.constant(ConstantKey::Builtin(name), want),
            Kind::ThisModule => self.constant(ConstantKey::ThisModule, want),
            Kind::Null | Kind::Pass => self.null(want),
            &Kind::Variable(id) => self.read(id, want),
            Kind::List(elements) => self.list(elements, want),
            Kind::Function(function) => self.closure(function, want),

            Kind::Slot { object, name, through_self } => {
                self.slot(object, name, *through_self, want)
            }
            Kind::Field { class, name } => self.field(class, name, want),
            Kind::ModuleId(id) => self.import(id, want),
            Kind::ModuleLookup(items) => self.module_lookup(items, want),
            Kind::Call { callee, arguments } => self.call(callee, arguments, want),
            Kind::Invoke { object, name, arguments } => {
                self.invoke(object, name, false, arguments, want)
            }
            Kind::Index { object, index } => self.index(object, index, want),
            Kind::Binary { operator, lhs, rhs } => self.arithmetic(*operator, lhs, rhs, want),
            Kind::Compare { test, lhs, rhs } => self.compare(*test, lhs, rhs, want),
            Kind::Is { lhs, rhs } => self.identity(lhs, rhs),

            Kind::Assign { targets, value, .. } => self.assignment(targets, value, want),
            Kind::Let { variable, value, body } => self.with_value(variable, value, body, want),
            Kind::Scoped { variables, body } => self.with_variables(variables, body, want),

            Kind::Conjunction(operands) => self.conjunction(operands, want),
            Kind::Alternation(operands) => self.alternation(operands, want),
            Kind::Conditional { clauses, otherwise } => self.conditional(clauses, otherwise, want),
            Kind::Sequence(parts) => self.sequence(parts, want),
            Kind::First(operand) => self.first(operand, want),
            Kind::Not(operand) => self.not(operand, want),
            Kind::Yield(operand) => self.yield_value(operand),
            // The resolver has reported it.
            Kind::Var(_) => NO_VALUE,
            _ => {
                self.statement(node);
                self.null(want)
            }
        }
    }

    /// A form that gives `null` if it gives anything.
    #[inline(never)]
    fn statement(&mut self, node: &'a Expr) {
        match &node.kind {
            Kind::Block(lines) => self.block(lines),
            Kind::If { clauses, otherwise } => self.choose(clauses, |generator| {
                otherwise.iter().for_each(|body| generator.line(body));
            }),
            Kind::NdIf(clauses) => {
                self.choose(clauses, |generator| generator.raise_new(builtins::NDIF_EXCEPTION));
            }
            Kind::Assert(condition) => self.assert(condition),
            Kind::Loop(form) => self.loop_form(form),
            Kind::Break => self.leave_pass("break", |exits| exits.broken),
            Kind::Continue => self.leave_pass("continue", |exits| exits.next_pass),
            Kind::Exhaust => self.code.jump(self.exhausted.unwrap_or(self.on_fail)),
            Kind::Label(name) => self.label(name),
            Kind::Goto(name) => self.goto(name),
            Kind::Try(form) => self.try_form(form),
            Kind::Raise(operand) => {
                let src = self.value(operand, Want::Anywhere);
                self.code.emit(Instruction::Raise { src });
            }
            Kind::Throw(operand) => {
                let src = self.value(operand, Want::Anywhere);
                self.code.emit(Instruction::Throw { src });
            }
            Kind::Return(operand) => self.return_form(operand.as_deref()),
            Kind::Fail => self.fail_call("fail"),
            _ => self.error("this form cannot stand here".into()),
        }
    }

    /// Generates a bounded expression that goes to `on_fail` if it fails. Its value, if that is in
    /// a temporary, lasts only until the next one is taken.
    fn bounded(&mut self, node: &'a Expr, on_fail: Label, want: Want) -> Register {
        self.bound(Backtracking::within(node), on_fail, |generator| generator.value(node, want))
    }

    /// Runs `generate` with `on_fail` as its failure port, and then drops its generators.
    fn bound<T>(
        &mut self,
        backtracking: Backtracking<'a>,
        on_fail: Label,
        generate: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let (level, suspension) = (self.temporaries.level, self.suspension);
        let outer_backtracking = std::mem::replace(&mut self.backtracking, backtracking);
        let outer_on_fail = std::mem::replace(&mut self.on_fail, on_fail);
        let result = generate(self);
        (self.backtracking, self.on_fail) = (outer_backtracking, outer_on_fail);
        self.temporaries.level = level;
        // Behind a gate, a handle that was left stale would look alive if another call shared it.
        if self.open_gates == 0 {
            self.suspension = suspension;
        }
        result
    }

    #[inline(never)]
    fn closure(&mut self, function: &'a Function, want: Want) -> Register {
        self.module.enclosing.push((self.locals, self.code.assigned.clone().unwrap_or_default()));
        let (index, captured) = Generator::function(self.module, function, self.code.place);
        self.module.enclosing.pop();
        let capture = |id| match self.own_register(id) {
            Some(register) => Capture::Register(register),
            None => Capture::Outer(self.capture_number(id)),
        };
        self.module.unit.functions[index].captures = captured.into_iter().map(capture).collect();
        let dst = self.destination(want);
        self.code.emit(Instruction::NewClosure { dst, function: index as u32 });
        dst
    }

    fn null(&mut self, want: Want) -> Register {
        self.constant(ConstantKey::Null, want)
    }

    #[inline(never)]
    fn constant(&mut self, key: ConstantKey<'a>, want: Want) -> Register {
        if want == Want::Nowhere {
            return NO_VALUE;
        }
        let dst = self.destination(want);
        if let ConstantKey::Int(value) = key
            && let Ok(value) = i32::try_from(value)
        {
            self.code.emit(Instruction::LoadInt { dst, value });
            return dst;
        }
        let constants = &mut self.output.constants;
        let constant = *self.constants.entry(key).or_insert_with_key(|key| {
            constants.push(match *key {
                ConstantKey::Null => Constant::Null,
                ConstantKey::ThisModule => Constant::ThisModule,
                ConstantKey::Int(value) => Constant::Int(value),
                ConstantKey::BigInt(digits) => Constant::BigInt(digits.to_owned()),
                ConstantKey::Float(bits) => Constant::Float(f64::from_bits(bits)),
                ConstantKey::String(bytes) => Constant::String(bytes.to_vec()),
                ConstantKey::Builtin(name) => Constant::Builtin(name.to_owned()),
            });
            constants.len() as u32 - 1
        });
        self.code.emit(Instruction::LoadConstant { dst, constant });
        dst
    }

    fn destination(&mut self, want: Want) -> Register {
        match want {
            Want::In(register) => register,
            _ => self.temporaries.single(),
        }
    }

    fn copy(&mut self, dst: Register, src: Register) -> Register {
        if dst != src {
            self.code.emit(Instruction::Move { dst, src });
        }
        dst
    }

    fn is_variable(&self, register: Register) -> bool {
        usize::from(register.0) < self.locals
    }

    fn error(&mut self, message: String) {
        self.module.diagnostics.push(Diagnostic::error(message, self.code.place));
    }
}
