//! Where an import leads.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Setting;
use crate::syntax::Name;

/// The package that holds the whole library.
const LIBRARY_ROOT: &str = "Stdlib";

/// Says which modules the standard library has.
pub trait Library {
    /// The id of every module, such as `Sys` and `Platform::Env`. The packages follow from them.
    /// Only the library can import one whose name starts with `_`.
    fn module_ids(&self) -> Vec<&str>;
}

impl Library for Vec<&str> {
    fn module_ids(&self) -> Vec<&str> {
        self.clone()
    }
}

/// A module or a package.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Found {
    pub id: Name,
    pub is_package: bool,
}

impl Found {
    pub fn name(&self) -> &str {
        name_of(&self.id)
    }
}

/// Whether an id is that of one of the program's own files or directories.
pub fn is_own(id: &str) -> bool {
    Path::new(id).is_absolute()
}

/// The `name` slot of the module with this id.
pub fn name_of(id: &str) -> &str {
    match Path::new(id).file_name().and_then(|name| name.to_str()) {
        Some(file) if is_own(id) => file.strip_suffix(".cv").unwrap_or(file),
        _ => id.rsplit("::").next().unwrap_or(id),
    }
}

/// The id of a file or directory. One file is one module, under whatever names it is reached.
pub fn id_of(path: &Path) -> std::io::Result<Name> {
    // A pipe has no canonical path.
    let absolute = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    Ok(absolute.to_string_lossy().into())
}

pub struct Finder<'a> {
    include: Vec<PathBuf>,
    library: Vec<&'a str>,
}

impl<'a> Finder<'a> {
    pub fn new(include: &[PathBuf], library: &'a dyn Library) -> Finder<'a> {
        Finder { include: include.to_vec(), library: library.module_ids() }
    }

    /// What an import leads to, and how many of its names that takes. The rest are definitions.
    pub(crate) fn find(&self, setting: &Setting, path: &[Name]) -> Option<(Found, usize)> {
        let first = path.first()?;
        let in_directories = || {
            let mut places = self.directories(setting.directory.as_deref());
            places.find_map(|place| self.find_in(&place, path))
        };
        let in_library = || match &**first {
            LIBRARY_ROOT => {
                self.find_in(LIBRARY_ROOT, &path[1..]).map(|(found, used)| (found, used + 1))
            }
            _ => self.find_in(LIBRARY_ROOT, path),
        };
        if setting.is_library {
            in_library().or_else(|| self.find_in(setting.id.rsplit_once("::")?.0, path))
        } else {
            in_directories()
                .or_else(|| in_library().filter(|(found, _)| !found.id.starts_with('_')))
        }
    }

    fn directories<'p>(&'p self, own: Option<&'p Path>) -> impl Iterator<Item = Name> {
        let directories = own.into_iter().chain(self.include.iter().map(PathBuf::as_path));
        directories
            .filter_map(|path| Some(std::path::absolute(path).ok()?.to_string_lossy().into()))
    }

    fn find_in(&self, package: &str, path: &[Name]) -> Option<(Found, usize)> {
        let mut found = Found { id: package.into(), is_package: true };
        let mut used = 0;
        while found.is_package && used < path.len() {
            found = self.member(&found.id, &path[used])?;
            used += 1;
        }
        Some((found, used))
    }

    /// The sub-package or else the module called `name` in a package.
    pub(crate) fn member(&self, package: &str, name: &str) -> Option<Found> {
        if is_own(package) {
            let directory = Path::new(package).join(name);
            let is_package = directory.is_dir();
            let path = if is_package { directory } else { directory.with_added_extension("cv") };
            let id = (is_package || path.is_file()).then(|| id_of(&path).ok())??;
            return Some(Found { id, is_package });
        }
        let id =
            if package == LIBRARY_ROOT { name.to_owned() } else { format!("{package}::{name}") };
        let is_package = self.library_members(&id).next().is_some();
        (is_package || self.library.contains(&&*id)).then(|| Found { id: id.into(), is_package })
    }

    /// The names of the members of a package, sorted.
    pub(crate) fn members(&self, package: &str) -> Vec<String> {
        let mut names: Vec<String> = match is_own(package) {
            true => directory_members(Path::new(package)).collect(),
            false => {
                let visible = self.library_members(package).filter(|name| !name.starts_with('_'));
                visible.map(str::to_owned).collect()
            }
        };
        names.sort();
        names.dedup();
        names
    }

    fn library_members(&self, package: &str) -> impl Iterator<Item = &'a str> {
        self.library.iter().filter_map(move |id| {
            let inside = match package {
                LIBRARY_ROOT => id,
                _ => id.strip_prefix(package)?.strip_prefix("::")?,
            };
            inside.split("::").next()
        })
    }

    pub(crate) fn is_in_library(&self, name: &str) -> bool {
        !name.starts_with('_') && self.member(LIBRARY_ROOT, name).is_some()
    }

    /// For an import that leads nowhere: the first name that no place has, and those they have.
    pub(crate) fn neighbours<'p>(
        &self,
        own: Option<&Path>,
        path: &'p [Name],
    ) -> (&'p str, Vec<String>) {
        let places: Vec<Name> = self.directories(own).chain([LIBRARY_ROOT.into()]).collect();
        for (length, missing) in path.iter().enumerate().rev() {
            let packages = places.iter().filter_map(|place| self.find_in(place, &path[..length]));
            let names: Vec<_> = packages.flat_map(|(found, _)| self.members(&found.id)).collect();
            if !names.is_empty() {
                return (missing, names);
            }
        }
        ("", Vec::new())
    }
}

fn directory_members(directory: &Path) -> impl Iterator<Item = String> {
    directory.read_dir().into_iter().flatten().filter_map(|entry| {
        let path = entry.ok()?.path();
        let file = path.file_name()?.to_str()?;
        let name = if path.is_dir() { file } else { file.strip_suffix(".cv")? };
        name.bytes().all(crate::lexer::literal::is_word_byte).then(|| name.to_owned())
    })
}
