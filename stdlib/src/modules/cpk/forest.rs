//! Chooses one tree among all the parses in a chart.
//!
//! Where a rule matches in several ways, its children are settled first. Then the lowest precedence
//! wins, if every candidate has one; then the most children; then the deepest child, from the left;
//! and then the earliest alternative. The best way to reach an item is also the best start for
//! whatever follows it, so each item and node is settled once.

use std::cmp::Ordering;

use cvjit_vm::Signal;

use super::Check;
use super::chart::{Chart, Id, Link};

/// A step of a tree in post-order: a rule and its number of children, or [`TOKEN`].
pub type Step = [u32; 2];
const TOKEN: Step = [0, 0];

#[derive(Clone, Copy)]
enum Vertex {
    Item(Id),
    Node(Id),
}

#[derive(Clone, Copy)]
enum Status<T> {
    Unseen,
    /// A way that leads back here goes round a cycle of the grammar, and is not taken.
    Open,
    Settled(T),
}

impl<T: Copy> Status<T> {
    fn settled(statuses: &[Status<T>], id: Id) -> Option<T> {
        if let Status::Settled(choice) = statuses[id as usize] { Some(choice) } else { None }
    }

    /// Opens it, unless it has been seen.
    fn open(&mut self) -> bool {
        let is_unseen = matches!(self, Status::Unseen);
        if is_unseen {
            *self = Status::Open;
        }
        is_unseen
    }
}

/// A run of children, by its last one and the item before that.
#[derive(Clone, Copy, Default)]
struct Run {
    earlier: Id,
    /// The last child, unless it is a token.
    node: Option<Id>,
    length: u32,
    last_depth: u32,
    /// The depth of a node with these children.
    depth: u32,
}

struct Forest<'a> {
    chart: Chart<'a>,
    items: Vec<Status<Run>>,
    nodes: Vec<Status<Run>>,
}

/// The start rule's tree. `root` is the node above it.
pub fn choose_tree(chart: Chart, root: Id, check: &mut Check) -> Result<Vec<Step>, Signal> {
    let mut forest = Forest { chart, items: Vec::new(), nodes: Vec::new() };
    forest.make_room();
    forest.open(Vertex::Node(root));
    let mut path = vec![(Vertex::Node(root), 0)];
    while let Some((vertex, next)) = path.pop() {
        check(0)?;
        match forest.dependency(vertex, next) {
            None => forest.settle(vertex),
            Some(dependency) => {
                path.push((vertex, next + 1));
                path.extend(
                    dependency.filter(|&needed| forest.open(needed)).map(|needed| (needed, 0)),
                );
            }
        }
    }
    let mut steps = forest.flatten(root, check)?;
    steps.pop();
    Ok(steps)
}

impl Forest<'_> {
    fn make_room(&mut self) {
        self.items.resize(self.chart.items.len(), Status::Unseen);
        self.nodes.resize(self.chart.nodes.len(), Status::Unseen);
    }

    fn open(&mut self, vertex: Vertex) -> bool {
        match vertex {
            Vertex::Node(node) => self.nodes[node as usize].open(),
            Vertex::Item(item) if self.items[item as usize].open() => {
                self.chart.fill_chains(item);
                self.make_room();
                true
            }
            Vertex::Item(_) => false,
        }
    }

    /// What has to be settled before a vertex, by index: `None` past the end, `Some(None)` for a
    /// token.
    fn dependency(&self, vertex: Vertex, index: usize) -> Option<Option<Vertex>> {
        Some(match vertex {
            Vertex::Node(node) => {
                Some(Vertex::Item(*self.chart.nodes[node as usize].items.get(index)?))
            }
            Vertex::Item(item) => {
                match (*self.chart.items[item as usize].links.get(index / 2)?, index % 2) {
                    (Link::Token { earlier } | Link::Node { earlier, .. }, 0) => {
                        Some(Vertex::Item(earlier))
                    }
                    (Link::Node { node, .. }, _) => Some(Vertex::Node(node)),
                    _ => None,
                }
            }
        })
    }

    /// A vertex whose every way is round a cycle is tried again when it is next reached.
    fn settle(&mut self, vertex: Vertex) {
        let status = |best: Option<Run>| best.map_or(Status::Unseen, Status::Settled);
        match vertex {
            Vertex::Item(item) => self.items[item as usize] = status(self.best_for_item(item)),
            Vertex::Node(node) => self.nodes[node as usize] = status(self.best_for_node(node)),
        }
    }

    fn best_for_item(&self, item: Id) -> Option<Run> {
        let links = &self.chart.items[item as usize].links;
        if links.is_empty() {
            return Some(Run::default());
        }
        let runs = links.iter().filter_map(|&link| {
            let (earlier, node, last_depth) = match link {
                Link::Token { earlier } => (earlier, None, 0),
                Link::Node { earlier, node } => {
                    (earlier, Some(node), Status::settled(&self.nodes, node)?.depth)
                }
                Link::Chain { .. } => return None,
            };
            let before = Status::settled(&self.items, earlier)?;
            Some(Run {
                earlier,
                node,
                length: before.length + 1,
                last_depth,
                depth: before.depth.max(last_depth + 1),
            })
        });
        runs.max_by(|&a, &b| self.compare(a, b))
    }

    fn best_for_node(&self, node: Id) -> Option<Run> {
        let candidates = self.chart.nodes[node as usize].items.iter().filter_map(|&item| {
            let state = self.chart.items[item as usize].state;
            Some((
                Status::settled(&self.items, item)?,
                state,
                self.chart.grammar.states[state as usize].precedence,
            ))
        });
        // `None` is less than any precedence, so one candidate without turns the step off.
        let lowest = candidates.clone().map(|(.., precedence)| precedence).min()?;
        let kept = candidates.filter(|&(.., precedence)| lowest.is_none() || precedence == lowest);
        kept.max_by(|a, b| self.compare(a.0, b.0).then(b.1.cmp(&a.1))).map(|(run, ..)| run)
    }

    fn without_last(&self, run: Run) -> Run {
        Status::settled(&self.items, run.earlier).unwrap_or_default()
    }

    /// The greater run is the better one.
    fn compare(&self, mut a: Run, mut b: Run) -> Ordering {
        let mut leftmost = Ordering::Equal;
        while a.length == b.length && a.length > 0 {
            leftmost = a.last_depth.cmp(&b.last_depth).then(leftmost);
            if a.earlier == b.earlier {
                break;
            }
            (a, b) = (self.without_last(a), self.without_last(b));
        }
        a.length.cmp(&b.length).then(leftmost)
    }

    /// Takes children from the right and parents first, and then reverses that.
    fn flatten(&self, root: Id, check: &mut Check) -> Result<Vec<Step>, Signal> {
        let (mut steps, mut pending) = (Vec::new(), Vec::new());
        let mut child = Some(root);
        loop {
            steps.push(child.map_or(TOKEN, |node| {
                let run = Status::settled(&self.nodes, node).unwrap_or_default();
                pending.extend(Some(run).filter(|run| run.length > 0));
                [self.chart.nodes[node as usize].rule, run.length]
            }));
            check(2 * size_of_val(&steps[..]))?;
            let Some(run) = pending.pop() else { break };
            pending.extend((run.length > 1).then(|| self.without_last(run)));
            child = run.node;
        }
        steps.reverse();
        Ok(steps)
    }
}
