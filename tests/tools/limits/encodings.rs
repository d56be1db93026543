//! Source files as editors save them.

use super::run;

const CLEAN: &str = "import Sys

// café
func main():
    for n := 1 | \\
        2:
        Sys::println(n, \"\"\"a
b\"\"\", \"é\".len() > 0 & \"\")
    [][0]
";

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_output_and_backtrace() {
    let clean = run("", CLEAN);
    assert_eq!(clean.exits(1).says("line 9, column 5").stdout, "1a\nb\n2a\nb\n");
    let windows = CLEAN.replace('\n', "\r\n");
    for (name, bytes) in [
        ("byte-order mark", format!("\u{feff}{CLEAN}").into_bytes()),
        ("UTF-16, little-endian", utf16(&windows, u16::to_le_bytes)),
        ("UTF-16, big-endian", utf16(CLEAN, u16::to_be_bytes)),
        ("Latin-1", CLEAN.chars().map(|character| character as u8).collect()),
        ("CRLF", windows.clone().into_bytes()),
        ("CR", CLEAN.replace('\n', "\r").into_bytes()),
        ("no final newline", CLEAN.trim_end().into()),
        ("trailing spaces", CLEAN.replace('\n', "  \n").replace("a  \n", "a\n").into_bytes()),
    ] {
        assert_eq!(run("", bytes), clean, "{name}");
    }
}

#[test]
fn what_a_word_processor_leaves_is_named() {
    for (original, pasted, cause) in [
        ("    [][0]", "\t[][0]", "tab"),
        ("n := 1", "n\u{a0}:= 1", "non-breaking space"),
        ("\"é\"", "“é”", "curly quote"),
    ] {
        run("", CLEAN.replace(original, pasted)).exits(1).says(cause);
    }
}
