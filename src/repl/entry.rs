//! Gathers lines into an entry, and tells what kind of answer an entry deserves.

/// The words that start a further clause of the form above them.
const CLAUSES: [&str; 6] = ["elif", "else", "catch", "finally", "exhausted", "broken"];
/// The words that start a definition or a control structure, whose value is of no interest.
const STATEMENTS: [&str; 7] = ["import", "for", "while", "assert", "const", "lazy", "pass"];

/// The lines that have been typed, but not yet run.
#[derive(Default)]
pub struct Entry {
    text: String,
    /// The text without its strings and comments.
    code: String,
    /// What ends the string or comment that is still open.
    closer: Option<&'static str>,
    has_block: bool,
    /// The margin of the line that opened the DSL block which is being read.
    dsl_margin: Option<usize>,
}

impl Entry {
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether there is nothing to run, and nothing left open.
    pub fn is_empty(&self) -> bool {
        self.closer.is_none() && self.code.trim().is_empty()
    }

    pub fn add(&mut self, line: &str) {
        self.text.extend([line, "\n"]);
        if self.dsl_margin.is_some_and(|outer| margin(line) > outer || line.trim().is_empty()) {
            return;
        }
        let mut rest = line;
        while let Some(next) = rest.chars().next() {
            let length = self.step(rest).unwrap_or(next.len_utf8());
            rest = &rest[length..];
        }
        // A one-line string that is left open is an error, which the compiler reports.
        self.closer.take_if(|closer| closer.len() == 1 && !line.ends_with('\\'));
        self.has_block |= self.code.trim_end().ends_with(':') && self.depth("([{", ")]}") <= 0;
        self.dsl_margin = self.code.trim_end().ends_with(">>:").then(|| margin(line));
        self.code.push('\n');
    }

    /// Reads the start of `rest`, and gives the number of bytes that it took if not one character.
    fn step(&mut self, rest: &str) -> Option<usize> {
        if let Some(closer) = self.closer {
            if closer != "*/" && rest.starts_with('\\') {
                return Some(rest.chars().take(2).map(char::len_utf8).sum());
            }
            return self.closer.take_if(|closer| rest.starts_with(*closer)).map(str::len);
        }
        if rest.starts_with("//") {
            return Some(rest.len());
        }
        if let Some(phrase) = rest.strip_prefix(">><<") {
            return Some(rest.len() - phrase.find(">>").map_or(0, |end| phrase.len() - end));
        }
        let pairs = [("/*", "*/"), ("\"\"\"", "\"\"\""), ("\"", "\""), ("'", "'")];
        let opened = pairs.into_iter().find(|(opener, _)| rest.starts_with(opener));
        self.code.extend(if rest.starts_with("/*") { None } else { rest.chars().next() });
        self.closer = opened.map(|(_, closer)| closer);
        opened.map(|(opener, _)| opener.len())
    }

    fn depth(&self, openers: &str, closers: &str) -> isize {
        let count = |brackets: &str| self.code.matches(|c| brackets.contains(c)).count() as isize;
        count(openers) - count(closers)
    }

    /// Whether the text stops in the middle of a line, as the compiler sees lines.
    fn is_cut_short(&self) -> bool {
        self.closer.is_some()
            || self.depth("([{", ")]}") > 0
            || self.code.trim_end().ends_with('\\')
    }

    /// Whether it can be run without seeing the next line.
    pub fn is_complete(&self) -> bool {
        // A doc comment belongs to the definition under it.
        let is_doc_comment = self.code.trim().is_empty() && self.text.contains("/**");
        !self.has_block && !self.is_cut_short() && !is_doc_comment
    }

    /// Whether `line` is no part of this entry. A blank line ends a block only as it is being
    /// typed: in pasted or piped text, blocks have blank lines inside them.
    pub fn ends_before(&self, line: &str, is_typed: bool) -> bool {
        if self.closer.is_some() {
            return false;
        }
        if line.trim().is_empty() {
            let is_in_block =
                self.depth("{", "}") > 0 || self.code.rfind("[|") > self.code.rfind("|]");
            return is_typed || self.depth("([", ")]") > 0 && !is_in_block;
        }
        let is_inside = margin(line) > margin(self.code.trim_start_matches('\n'))
            || line.trim_start().starts_with("//")
            || CLAUSES.contains(&first_word(line));
        self.has_block && !self.is_cut_short() && !is_inside
    }

    /// Whether it is run for its effect alone. A loop always fails, and that is not news.
    pub fn is_statement(&self) -> bool {
        self.has_block || STATEMENTS.contains(&first_word(&self.code))
    }

    /// Whether its value would only repeat what was typed, or is the `null` of a call.
    pub fn hides_value(&self, is_null: bool) -> bool {
        let before_brackets = self.code.split(['(', '{', '&']).next().unwrap_or_default();
        before_brackets.contains(":=") || is_null && self.code.trim_end().ends_with(')')
    }
}

fn margin(text: &str) -> usize {
    text.len() - text.trim_start_matches(' ').len()
}

fn first_word(text: &str) -> &str {
    text.trim_start().split(|c| !super::complete::is_word_part(c)).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::Entry;

    fn entry(text: &str) -> Entry {
        let mut entry = Entry::default();
        text.lines().for_each(|line| entry.add(line));
        entry
    }

    #[test]
    fn what_is_left_open_needs_more_lines() {
        for text in
            ["if x:", "if x: // why", "f(1,", "x := \"\"\"a", "1 + \\", "/* é", "/** Doc. */"]
        {
            assert!(!entry(text).is_complete(), "{text}");
        }
    }

    #[test]
    fn strings_comments_and_slices_open_nothing() {
        for text in
            ["\"(:\"", "'\\'['", "1 // (:", "xs[1 :\n2]", "\"\"\"a:\n\"\"\"", "\"open", "f())"]
        {
            assert!(entry(text).is_complete(), "{text}");
        }
    }

    #[test]
    fn a_block_takes_its_clauses_and_ends_at_the_margin() {
        let block = entry("if x:\n    y");
        assert!(!block.ends_before("    z", true) && !block.ends_before("else:", true));
        assert!(block.ends_before("elsewhere()", true));
        assert!(block.ends_before("", true) && !block.ends_before("", false));
    }
}
