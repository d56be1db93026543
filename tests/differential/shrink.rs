//! Makes a program smaller for as long as it goes on showing a fault.

use crate::grammar::{GRAMMAR, Piece, Sort};
use crate::tree::Tree;

pub fn shrink(mut program: Tree, shows_fault: &mut dyn FnMut(&str) -> bool) -> Tree {
    loop {
        let size = program.to_string().len();
        shrink_at(&mut program, &mut Vec::new(), shows_fault);
        if program.to_string().len() == size {
            return program;
        }
    }
}

/// Shrinks the subtree that `path` leads to, and then each of its children.
fn shrink_at(program: &mut Tree, path: &mut Vec<usize>, shows_fault: &mut dyn FnMut(&str) -> bool) {
    let mut tried = 0;
    while let Some(candidate) = candidates(subtree(program, path)).into_iter().nth(tried) {
        let size = program.to_string().len();
        let original = std::mem::replace(subtree(program, path), candidate);
        let text = program.to_string();
        if text.len() >= size || !shows_fault(&text) {
            *subtree(program, path) = original;
            tried += 1;
        }
    }
    for index in 0..subtree(program, path).children().len() {
        path.push(index);
        shrink_at(program, path, shows_fault);
        path.pop();
    }
}

fn subtree<'a>(program: &'a mut Tree, path: &[usize]) -> &'a mut Tree {
    path.iter().fold(program, |tree, &index| &mut tree.children_mut()[index])
}

/// What might take a tree's place.
fn candidates(tree: &Tree) -> Vec<Tree> {
    match tree {
        Tree::Text(_) => Vec::new(),
        // From the last, so that the uses of a name go before its definition.
        Tree::Lines(lines) => (0..lines.len())
            .rev()
            .map(|index| Tree::Lines([&lines[..index], &lines[index + 1..]].concat()))
            .collect(),
        Tree::Rule(sort, children) => {
            let mut candidates = Vec::from_iter(simplest(sort));
            children.iter().for_each(|child| find_stand_ins(child, sort, &mut candidates));
            candidates
        }
    }
}

/// The sort's first rule, if it has no holes.
fn simplest(sort: Sort) -> Option<Tree> {
    let [Piece::Text(text)] = GRAMMAR.get(sort)?[0].pieces[..] else { return None };
    Some(Tree::Rule(sort, vec![Tree::Text(text.into())]))
}

/// The outermost parts of a tree that can stand where `sort` does.
fn find_stand_ins(tree: &Tree, sort: Sort, found: &mut Vec<Tree>) {
    match tree {
        Tree::Rule(own, _) if *own == sort => found.push(tree.clone()),
        Tree::Lines(_) if ["statement", "pass"].contains(&sort) => found.push(tree.clone()),
        _ => tree.children().iter().for_each(|child| find_stand_ins(child, sort, found)),
    }
}
