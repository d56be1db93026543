//! The numbers behind `Random`.

use cvjit_vm::{Native, Outcome, Signal, Value, Vm};
use fastrand::Rng;

pub static FUNCTIONS: &[Native] = &[Native::function("random", 0, |vm, _| {
    Ok(Value::small(vm.state::<Rng>().i64(0..=Value::MAX_INT)))
})
.read_only()];

pub static PRIMITIVES: &[Native] = &[Native::function("random_below", 1, random_below).read_only()];

/// An index below a limit, each as likely as any other. Fails if there is none.
fn random_below(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let indexes = 0..vm.expect_int(arguments[0])?;
    let index = (!indexes.is_empty()).then(|| vm.state::<Rng>().i64(indexes));
    index.map(|index| vm.int(index)).ok_or(Signal::Fail)
}
