//! The bytecode cache: one file for each compiled module, in the user's cache folder.
//!
//! ```text
//! name:     hash(build of cvjit, path, source)
//! content:  | hash(name, module) | module |
//! ```
//!
//! The module records what else it depended on, and the front end checks that. No fault here is
//! reported: an entry that cannot be read, trusted or written only costs a compilation.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::terminal;

const MAX_BYTES: u64 = 128 << 20;
const MAX_ENTRIES: usize = 2_000;
/// An entry's time of change says when it was last used, to within this. Most runs write nothing.
const USE_PRECISION: Duration = Duration::from_secs(60 * 60);

pub struct Cache {
    folder: PathBuf,
    build: u64,
    has_grown: bool,
}

impl Cache {
    /// The user's cache, if there is a place for one.
    pub fn open() -> Option<Cache> {
        // The executable's size and time tell apart even two builds of one version.
        let executable = std::env::current_exe().and_then(fs::metadata).ok()?;
        let build = (executable.len(), executable.mtime(), executable.mtime_nsec());
        let build = format!("{} {build:?}", env!("CARGO_PKG_VERSION"));
        Some(Cache {
            folder: terminal::user_folder("XDG_CACHE_HOME", ".cache")?.join("bytecode"),
            build: xxh3_128_with_seed(build.as_bytes(), 0) as u64,
            has_grown: false,
        })
    }

    pub fn load<T: DeserializeOwned>(&self, path: &Path, source: &[u8]) -> Option<T> {
        let key = self.key(path, source);
        let mut file = File::open(self.entry(key)).ok()?;
        let metadata = file.metadata().ok().filter(|metadata| metadata.len() <= MAX_BYTES)?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).ok()?;
        if metadata.modified().ok()?.elapsed().is_ok_and(|age| age > USE_PRECISION) {
            file.set_modified(SystemTime::now()).ok();
        }
        unseal(&bytes, key as u64)
    }

    pub fn store(&mut self, path: &Path, source: &[u8], module: &impl Serialize) {
        let key = self.key(path, source);
        let write = || -> io::Result<()> {
            DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
            // Renaming is atomic, so another process sees all of an entry or none of it.
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(&seal(module, key as u64))?;
            file.persist(self.entry(key))?;
            Ok(())
        };
        self.has_grown |= write().is_ok();
    }

    fn key(&self, path: &Path, source: &[u8]) -> u128 {
        let place = xxh3_128_with_seed(path.as_os_str().as_encoded_bytes(), self.build);
        xxh3_128_with_seed(source, place as u64)
    }

    fn entry(&self, key: u128) -> PathBuf {
        self.folder.join(format!("{key:032x}"))
    }

    /// Keeps the most recently used files that fit. Those left half-written by a crash age out too.
    fn trim(&self, max_bytes: u64, max_entries: usize) {
        let describe = |entry: fs::DirEntry| {
            let metadata = entry.metadata().ok()?;
            Some((metadata.modified().ok()?, metadata.len(), entry.path()))
        };
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let mut entries: Vec<_> = entries.filter_map(describe).collect();
        entries.sort_unstable();
        let (mut kept_bytes, mut kept_entries) = (0, 0);
        for (_, bytes, path) in entries.into_iter().rev() {
            if kept_bytes + bytes <= max_bytes && kept_entries < max_entries {
                (kept_bytes, kept_entries) = (kept_bytes + bytes, kept_entries + 1);
            } else {
                fs::remove_file(path).ok();
            }
        }
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        if self.has_grown {
            self.trim(MAX_BYTES, MAX_ENTRIES);
        }
    }
}

/// Serialises a value behind a checksum.
pub fn seal(value: &impl Serialize, seed: u64) -> Vec<u8> {
    let body = postcard::to_stdvec(value).expect("bytecode is plain data");
    [&xxh3_128_with_seed(&body, seed).to_le_bytes(), &body[..]].concat()
}

/// The value that was sealed with this seed, unless the bytes have been damaged.
pub fn unseal<T: DeserializeOwned>(bytes: &[u8], seed: u64) -> Option<T> {
    let (checksum, body) = bytes.split_first_chunk()?;
    let is_intact = u128::from_le_bytes(*checksum) == xxh3_128_with_seed(body, seed);
    is_intact.then(|| postcard::from_bytes(body).ok())?
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cache_in(folder: &tempfile::TempDir, build: u64) -> Cache {
        Cache { folder: folder.path().to_owned(), build, has_grown: false }
    }

    #[test]
    fn an_entry_belongs_to_one_build_path_and_source() {
        let folder = tempfile::tempdir().unwrap();
        cache_in(&folder, 1).store(Path::new("/a.cv"), b"old", &7_u8);
        let load =
            |build, path, source| cache_in(&folder, build).load::<u8>(Path::new(path), source);
        assert_eq!(load(1, "/a.cv", b"old"), Some(7));
        assert_eq!(load(2, "/a.cv", b"old"), None);
        assert_eq!(load(1, "/b.cv", b"old"), None);
        assert_eq!(load(1, "/a.cv", b"new"), None);
    }

    #[test]
    fn any_flipped_bit_or_lost_tail_is_noticed() {
        let sealed = seal(&"bytecode", 3);
        assert_eq!(unseal::<String>(&sealed, 3).as_deref(), Some("bytecode"));
        for at in 0..sealed.len() {
            let mut damaged = sealed.clone();
            damaged[at] ^= 1;
            assert_eq!(unseal::<String>(&damaged, 3), None);
            assert_eq!(unseal::<String>(&sealed[..at], 3), None);
        }
    }

    #[test]
    fn trimming_keeps_what_was_used_last() {
        let folder = tempfile::tempdir().unwrap();
        let mut cache = cache_in(&folder, 0);
        let path = Path::new("/a.cv");
        for day in 0..5_u8 {
            cache.store(path, &[day], &day);
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(86_400 * u64::from(day));
            File::open(cache.entry(cache.key(path, &[day]))).unwrap().set_modified(time).unwrap();
        }
        let kept = || -> Vec<u8> {
            (0..5).filter(|&day| cache.entry(cache.key(path, &[day])).exists()).collect()
        };
        assert_eq!(cache.load(path, &[0]), Some(0_u8));
        cache.trim(MAX_BYTES, 3);
        assert_eq!(kept(), [0, 3, 4]);
        cache.trim(2 * seal(&0_u8, 0).len() as u64, MAX_ENTRIES);
        assert_eq!(kept(), [0, 4]);
    }
}
