//! The profile as text. It fits a screen of 24 lines.

use std::fmt::{self, Display, Formatter};

use super::{Deopts, Memory, Place, Profile, Times, Traces};

impl Display for Profile {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        self.write_totals(out)?;
        let share = |samples| percent(samples as f64, self.samples as f64);
        let functions = self.hot_functions.iter().take(4).map(|hot| {
            let native = percent(hot.native_samples as f64, hot.samples as f64);
            (share(hot.samples), &hot.place, format!("{native} native"))
        });
        write_list(out, &format!("Hottest functions ({} samples)", self.samples), functions)?;
        let traces = self.hot_traces.iter().take(3);
        let traces = traces.map(|hot| (share(hot.samples), &hot.place, String::new()));
        write_list(out, "Hottest traces", traces)?;

        let Deopts { shape, r#type, invalidation } = self.deopts;
        let title =
            format!("Deoptimisations ({shape} shape, {type} type, {invalidation} invalidation)");
        let deopts = self.deopt_sites.iter().take(4);
        write_list(
            out,
            &title,
            deopts.map(|site| (site.count.to_string(), &site.place, site.cause.clone())),
        )?;
        let sites = self.megamorphic_sites.iter().take(3);
        write_list(
            out,
            "Megamorphic sites",
            sites.map(|site| (String::new(), &site.place, site.operation.clone())),
        )
    }
}

impl Profile {
    fn write_totals(&self, out: &mut Formatter) -> fmt::Result {
        let Times { interpreter, native, compile, gc } = self.time_ms;
        let total = interpreter + native + compile + gc;
        let [interpreter, native, compile, gc] =
            [interpreter, native, compile, gc].map(|time| percent(time, total));
        write!(out, "Time    {total:.1} ms: {native} native code, {interpreter} interpreter, ")?;
        writeln!(out, "{compile} compiler, {gc} collector")?;

        let Traces { r#loop, generator, function, side } = self.traces;
        let (code, aborts, flushes) = (size(self.code_bytes), self.aborts, self.code_flushes);
        writeln!(
            out,
            "Traces  {loop} loop, {generator} generator, {function} function, {side} side"
        )?;
        writeln!(out, "        {code} of machine code, {aborts} aborts, {flushes} flushes")?;

        let Memory { minor_collections: minor, full_collections: full, .. } = self.memory;
        let [allocated, promoted] =
            [self.memory.allocated_bytes, self.memory.promoted_bytes].map(size);
        let pause = self.memory.longest_pause_ms;
        writeln!(out, "Memory  {allocated} allocated, {promoted} promoted to the old generation")?;
        writeln!(
            out,
            "        {minor} minor and {full} full collections, longest pause {pause:.1} ms"
        )
    }
}

/// Each row is a figure, a place and a remark.
fn write_list<'a>(
    out: &mut Formatter,
    title: &str,
    rows: impl Iterator<Item = (String, &'a Place, String)>,
) -> fmt::Result {
    let describe = |Place { file, line, function }: &Place| {
        // A file outside the current directory goes by its name alone, to keep the line short.
        let file = file.strip_prefix('/').and_then(|path| path.rsplit('/').next()).unwrap_or(file);
        format!("{file}:{line} in {function}")
    };
    let rows: Vec<_> =
        rows.map(|(figure, place, remark)| (figure, describe(place), remark)).collect();
    let width = rows.iter().map(|(_, place, _)| place.chars().count()).max().unwrap_or(0);
    writeln!(out, "{title}{}", if rows.is_empty() { ": none" } else { "" })?;
    rows.iter().try_for_each(|(figure, place, remark)| {
        writeln!(out, "{}", format!("{figure:>6}  {place:width$}  {remark}").trim_end())
    })
}

fn percent(part: f64, whole: f64) -> String {
    format!("{:.0}%", if whole > 0.0 { 100.0 * part / whole } else { 0.0 })
}

fn size(bytes: u64) -> String {
    let unit = (bytes.max(1).ilog2() / 10).min(4);
    match unit {
        0 => format!("{bytes} B"),
        _ => {
            let prefix = ["K", "M", "G", "T"][unit as usize - 1];
            format!("{:.1} {prefix}iB", bytes as f64 / (1_u64 << (10 * unit)) as f64)
        }
    }
}
