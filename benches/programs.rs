//! Each program in `benches/programs`, from source to exit, with the JIT on and off.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};
use cvjit::{Jit, Runtime};

criterion_main!(benches);
criterion_group!(benches, programs);

fn programs(criterion: &mut Criterion) {
    for group_folder in folders_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/programs"))
    {
        let mut group = criterion.benchmark_group(name_of(&group_folder));
        // A run takes up to several seconds, and leaves nothing warm for the next.
        group.sampling_mode(SamplingMode::Flat).sample_size(10);
        group.warm_up_time(Duration::from_millis(1)).measurement_time(Duration::from_secs(3));
        for folder in folders_in(&group_folder) {
            let name = name_of(&folder);
            let source = folder.join(name).with_extension("cv");
            let expected = fs::read_to_string(source.with_extension("out")).unwrap();
            for (mode, jit) in [("jit=on", Jit::On), ("jit=off", Jit::Off)] {
                let runtime = Runtime::new().jit(jit);
                group.bench_function(BenchmarkId::new(name, mode), |bencher| {
                    bencher.iter(|| {
                        let output = runtime.run_file(&source).unwrap();
                        assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
                    });
                });
            }
        }
    }
}

fn folders_in(parent: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(parent).unwrap().map(|entry| entry.unwrap().path());
    let mut folders: Vec<_> = entries.filter(|path| path.is_dir()).collect();
    folders.sort();
    folders
}

fn name_of(folder: &Path) -> &str {
    folder.file_name().and_then(|name| name.to_str()).unwrap()
}
