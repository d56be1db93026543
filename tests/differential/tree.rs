//! A generated program, as the tree of the rules that made it.

use std::fmt;

use crate::grammar::Sort;

#[derive(Clone)]
pub enum Tree {
    Text(String),
    /// A filled template. Any other of its sort can take its place.
    Rule(Sort, Vec<Tree>),
    /// Lines of a block. Any may be left out.
    Lines(Vec<Tree>),
}

impl Tree {
    pub fn children(&self) -> &[Tree] {
        match self {
            Tree::Text(_) => &[],
            Tree::Rule(_, children) | Tree::Lines(children) => children,
        }
    }

    pub fn children_mut(&mut self) -> &mut [Tree] {
        match self {
            Tree::Text(_) => &mut [],
            Tree::Rule(_, children) | Tree::Lines(children) => children,
        }
    }

    /// `margin` is the indentation of the line on which the tree starts.
    fn write(&self, out: &mut String, margin: usize) {
        let new_line = format!("\n{:margin$}", "");
        match self {
            Tree::Text(text) => out.push_str(&text.replace('\n', &new_line)),
            Tree::Rule(_, parts) => {
                for part in parts {
                    let line = &out[out.rfind('\n').map_or(0, |end| end + 1)..];
                    let indentation = line.len() - line.trim_start().len();
                    part.write(out, if let Tree::Text(_) = part { margin } else { indentation });
                }
            }
            Tree::Lines(lines) if lines.is_empty() => out.push_str("pass"),
            Tree::Lines(lines) => {
                for (index, line) in lines.iter().enumerate() {
                    out.push_str(if index == 0 { "" } else { &new_line });
                    line.write(out, margin);
                }
            }
        }
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut text = String::new();
        self.write(&mut text, 0);
        writeln!(out, "{text}")
    }
}
