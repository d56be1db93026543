//! Errors and warnings: plain data, and how it is shown.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use cvjit_vm::bytecode::SrcInfo;
use serde::{Deserialize, Serialize};

/// Past this many messages, the rest are only counted.
const MOST_SHOWN: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    /// The places concerned: several for generated code, and none for an unreadable file.
    pub src_infos: Vec<SrcInfo>,
    pub hints: Vec<String>,
    /// For an exception in a splice, the report of it. Otherwise it is empty.
    pub backtrace: String,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>, src_infos: &[SrcInfo]) -> Diagnostic {
        Diagnostic {
            severity: Severity::Error,
            message: message.into(),
            src_infos: src_infos.to_vec(),
            hints: Vec::new(),
            backtrace: String::new(),
        }
    }

    pub fn warning(message: impl Into<String>, src_infos: &[SrcInfo]) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(message, src_infos) }
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Diagnostic {
        self.hints.push(hint.into());
        self
    }

    /// Adds those of `src_infos` that it lacks.
    pub fn also_at(mut self, src_infos: &[SrcInfo]) -> Diagnostic {
        for place in src_infos {
            if !self.src_infos.contains(place) {
                self.src_infos.push(place.clone());
            }
        }
        self
    }

    /// Adds "did you mean", if one of `candidates` is spelled much like `name`.
    pub fn suggesting<'a>(self, name: &str, candidates: impl Iterator<Item = &'a str>) -> Self {
        let lower = name.to_lowercase();
        let tolerance = name.len().div_ceil(4).min(3).min(name.len().saturating_sub(1));
        let nearest = candidates
            .filter(|candidate| *candidate != name && !candidate.starts_with('$'))
            .filter(|candidate| candidate.len().abs_diff(name.len()) <= tolerance)
            .filter(|candidate| candidate.len() < 100)
            .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
            .min();
        match nearest {
            Some((distance, candidate)) if distance <= tolerance => {
                self.with_hint(format!("did you mean `{candidate}`?"))
            }
            _ => self,
        }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

/// Whether so much has been reported that a search for a suggestion would go unseen.
pub(crate) fn is_crowded(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.len() > MOST_SHOWN
}

/// Messages, with the sources that they point into.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    pub messages: Vec<Diagnostic>,
    /// The status with which a splice has asked for the process to end.
    pub exit_status: Option<u8>,
    sources: BTreeMap<Arc<str>, (String, Vec<u8>)>,
}

impl Diagnostics {
    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    pub fn has_errors(&self) -> bool {
        self.exit_status.is_some() || self.messages.iter().any(Diagnostic::is_error)
    }

    /// Supplies the text of a module, so that messages about it can show their lines.
    pub fn add_source(&mut self, module: &Arc<str>, path: &str, text: &[u8]) {
        self.sources.insert(module.clone(), (path.to_owned(), text.to_vec()));
    }

    /// The text for standard error. Each message ends with a line end.
    pub fn render(&self, colour: bool) -> String {
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        let mut messages: Vec<_> = self.messages.iter().collect();
        if messages.len() > MOST_SHOWN {
            messages.sort_by_key(|message| !message.is_error());
        }
        let mut parts: Vec<String> = (messages.iter().take(MOST_SHOWN))
            .map(|message| renderer.render(&[self.group(message)]) + "\n" + &message.backtrace)
            .collect();
        if messages.len() > MOST_SHOWN {
            parts.push(format!("... and {} more\n", messages.len() - MOST_SHOWN));
        }
        parts.join("\n")
    }

    /// Without those that would only show a line again, with more of it marked.
    fn distinct_places<'a>(&self, src_infos: &'a [SrcInfo]) -> Vec<&'a SrcInfo> {
        let repeats = |outer: &SrcInfo, inner: &SrcInfo| {
            let text = self.sources.get(&outer.module).map(|(_, text)| text);
            let lead = text.and_then(|text| text.get(outer.offset as usize..inner.offset as usize));
            outer.module == inner.module
                && lead.is_some_and(|lead| {
                    lead.len() < outer.length as usize && !lead.contains(&b'\n')
                })
        };
        let mut places: Vec<&SrcInfo> = Vec::new();
        for place in src_infos {
            if !places.iter().rev().take(MOST_SHOWN).any(|shown| repeats(place, shown)) {
                places.push(place);
            }
        }
        places
    }

    fn group<'a>(&'a self, message: &'a Diagnostic) -> Group<'a> {
        let level = if message.is_error() { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(&message.message));
        let places = self.distinct_places(&message.src_infos);
        // The first places made the code, and the last is where it was spliced.
        let skipped = MOST_SHOWN / 2..places.len().saturating_sub(MOST_SHOWN / 2);
        for (_, place) in places.into_iter().enumerate().filter(|(at, _)| !skipped.contains(at)) {
            let Some((path, text)) = self.sources.get(&place.module) else {
                let note = format!("in {}, at byte {}", place.module, place.offset);
                group = group.element(Level::NOTE.message(note));
                continue;
            };
            let (number, line, marked) = marked_line(text, place);
            let snippet = Snippet::source(line).path(path.as_str()).line_start(number).fold(false);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(marked)));
        }
        group.elements(message.hints.iter().map(|hint| Level::HELP.message(hint)))
    }
}

/// The number and text of the line on which `place` starts, and the part of it that is covered.
fn marked_line(text: &[u8], place: &SrcInfo) -> (usize, String, std::ops::Range<usize>) {
    let is_line_end = |&byte: &u8| byte == b'\n';
    let offset = (place.offset as usize).min(text.len());
    let start = text[..offset].iter().rposition(is_line_end).map_or(0, |at| at + 1);
    let end = text[offset..].iter().position(is_line_end).map_or(text.len(), |at| offset + at);
    let mut line = String::new();
    for chunk in text[start..end].utf8_chunks() {
        line.push_str(chunk.valid());
        line.extend(chunk.invalid().iter().map(|_| '?'));
    }
    let from = line.floor_char_boundary(offset - start);
    let to = line.ceil_char_boundary((offset + place.length as usize).min(end) - start);
    (1 + text[..start].iter().filter(|byte| is_line_end(byte)).count(), line, from..to)
}

impl From<Diagnostic> for Diagnostics {
    fn from(message: Diagnostic) -> Diagnostics {
        Diagnostics { messages: vec![message], ..Diagnostics::default() }
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostics {}
