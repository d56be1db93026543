//! The clocks behind `Time`. Each gives `[seconds, nanoseconds]`.

use std::time::{Duration, Instant, SystemTime};

use cvjit_vm::{Native, Outcome, Value, Vm};

use crate::support::new_list;

pub static PRIMITIVES: &[Native] = &[
    Native::function("wall_clock", 0, |vm, _| {
        parts(vm, SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
    }),
    Native::function("monotonic_clock", 0, |vm, _| {
        let elapsed = vm.state::<Origin>().0.get_or_insert_with(Instant::now).elapsed();
        parts(vm, elapsed)
    }),
];

#[derive(Default)]
struct Origin(Option<Instant>);

fn parts(vm: &mut Vm, time: Duration) -> Outcome {
    let parts = [vm.int(time.as_secs() as i64), Value::small(time.subsec_nanos().into())];
    Ok(new_list(vm, &parts))
}
