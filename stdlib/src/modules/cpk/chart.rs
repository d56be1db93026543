//! The Earley recogniser. It records every way in which each part of the input was matched.
//!
//! | Term | Is |
//! | --- | --- |
//! | prediction | A rule that is wanted from some token on, with the items that wait for it |
//! | item | An alternative of a prediction, matched as far as some state and some token |
//! | link | One way to reach an item: an earlier item, and the token or node after that |
//! | node | A prediction matched up to some token, with the items that do it |
//!
//! Right recursion would finish the whole chain of enclosing rules at every token, which takes
//! quadratic time. So where a prediction has one waiter, and ends it, only the top of that chain is
//! made (Leo, "A general context-free parsing algorithm running in linear time on every LR(k)
//! grammar without using lookahead", 1991). [`Chart::fill_chains`] makes the rest, for the few
//! chains that are part of the final parse.

use cvjit_vm::Signal;
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::Check;
use super::grammar::{Grammar, ROOT_RULE, Symbol};

pub type Id = u32;

pub struct Item {
    pub state: u32,
    prediction: Id,
    pub links: SmallVec<[Link; 1]>,
}

#[derive(Clone, Copy)]
pub enum Link {
    Token {
        earlier: Id,
    },
    Node {
        earlier: Id,
        node: Id,
    },
    /// The node is at the bottom of a chain that has not been made.
    Chain {
        node: Id,
    },
}

pub struct Node {
    pub rule: u32,
    prediction: Id,
    end: u32,
    pub items: SmallVec<[Id; 2]>,
}

/// An item, and the state that it goes on to.
#[derive(Clone, Copy)]
struct Step {
    item: Id,
    state: u32,
}

struct Prediction {
    rule: u32,
    origin: u32,
    waiters: SmallVec<[Step; 2]>,
    /// The one that was made or looked at last.
    node: Option<Id>,
    /// The last step of the chain that it starts, once that is known.
    top: Option<Step>,
}

pub struct Chart<'a> {
    pub grammar: &'a Grammar,
    pub items: Vec<Item>,
    pub nodes: Vec<Node>,
    predictions: Vec<Prediction>,
    links: usize,
    /// How many tokens have been taken.
    position: u32,
    /// For each rule, its latest prediction.
    predicted: Vec<Option<Id>>,
    /// The items at this position, by state and prediction.
    current: HashMap<(u32, Id), Id>,
}

impl<'a> Chart<'a> {
    pub fn new(grammar: &'a Grammar) -> Chart<'a> {
        Chart {
            grammar,
            items: Vec::new(),
            nodes: Vec::new(),
            predictions: Vec::new(),
            links: 0,
            position: 0,
            predicted: vec![None; grammar.starts.len()],
            current: HashMap::new(),
        }
    }

    /// The node that matches all the tokens, or else the index of the first that no parse can take.
    pub fn recognise(
        &mut self,
        types: &[i64],
        tokens: &[i64],
        check: &mut Check,
    ) -> Result<Result<Id, usize>, Signal> {
        let root = self.predict(ROOT_RULE);
        let (mut next, mut scanned) = (0, Vec::new());
        loop {
            let token = tokens.get(self.position as usize);
            while next < self.items.len() {
                self.process(
                    next as Id,
                    |kind| token.is_some() && types.get(kind) == token,
                    &mut scanned,
                );
                next += 1;
            }
            check(self.bytes())?;
            if scanned.is_empty() {
                let whole = self.node_at(root, self.position).filter(|_| token.is_none());
                return Ok(whole.ok_or(self.position as usize));
            }
            self.position += 1;
            self.current.clear();
            scanned
                .drain(..)
                .for_each(|step| self.advance(step, Link::Token { earlier: step.item }));
        }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.items[..])
            + size_of_val(&self.predictions[..])
            + 2 * self.links * size_of::<Link>()
    }

    fn process(
        &mut self,
        item: Id,
        is_next_token: impl Fn(usize) -> bool,
        scanned: &mut Vec<Step>,
    ) {
        let states = &self.grammar.states;
        let state = &states[self.items[item as usize].state as usize];
        for &successor in &state.successors {
            let step = Step { item, state: successor };
            match states[successor as usize].symbol {
                Some(Symbol::Rule(rule)) => self.wait_for(rule, step),
                Some(Symbol::Token(kind)) if is_next_token(kind as usize) => scanned.push(step),
                _ => {}
            }
        }
        if state.is_accepting {
            self.complete(item);
        }
    }

    fn predict(&mut self, rule: u32) -> Id {
        let latest = self.predicted[rule as usize];
        latest.filter(|&id| self.predictions[id as usize].origin == self.position).unwrap_or_else(
            || {
                let prediction = self.predictions.len() as Id;
                let (origin, waiters) = (self.position, SmallVec::new());
                self.predictions.push(Prediction { rule, origin, waiters, node: None, top: None });
                self.predicted[rule as usize] = Some(prediction);
                let starts = self.grammar.starts[rule as usize].iter();
                self.items.extend(starts.map(|&state| Item {
                    state,
                    prediction,
                    links: SmallVec::new(),
                }));
                prediction
            },
        )
    }

    fn wait_for(&mut self, rule: u32, step: Step) {
        let prediction = self.predict(rule);
        self.predictions[prediction as usize].waiters.push(step);
        // The rule may already have matched nothing here.
        if let Some(node) = self.node_at(prediction, self.position) {
            self.advance(step, Link::Node { earlier: step.item, node });
        }
    }

    fn complete(&mut self, item: Id) {
        let prediction = self.items[item as usize].prediction;
        let (node, is_new) = self.find_or_add_node(prediction, self.position);
        self.nodes[node as usize].items.push(item);
        if !is_new {
            return;
        }
        // A prediction made here may yet get more waiters.
        let is_settled = self.predictions[prediction as usize].origin < self.position;
        if let Some(top) = is_settled.then(|| self.top_of_chain(prediction)).flatten() {
            return self.advance(top, Link::Chain { node });
        }
        for index in 0..self.predictions[prediction as usize].waiters.len() {
            let step = self.predictions[prediction as usize].waiters[index];
            self.advance(step, Link::Node { earlier: step.item, node });
        }
    }

    fn advance(&mut self, step: Step, link: Link) {
        let prediction = self.prediction_of(step);
        let item = *self.current.entry((step.state, prediction)).or_insert_with(|| {
            self.items.push(Item { state: step.state, prediction, links: SmallVec::new() });
            self.items.len() as Id - 1
        });
        self.items[item as usize].links.push(link);
        self.links += 1;
    }

    fn prediction_of(&self, step: Step) -> Id {
        self.items[step.item as usize].prediction
    }

    fn node_at(&self, prediction: Id, end: u32) -> Option<Id> {
        self.predictions[prediction as usize]
            .node
            .filter(|&node| self.nodes[node as usize].end == end)
    }

    /// The node, and whether it is new.
    fn find_or_add_node(&mut self, prediction: Id, end: u32) -> (Id, bool) {
        if let Some(node) = self.node_at(prediction, end) {
            return (node, false);
        }
        let (node, owner) = (self.nodes.len() as Id, &mut self.predictions[prediction as usize]);
        owner.node = Some(node);
        self.nodes.push(Node { rule: owner.rule, prediction, end, items: SmallVec::new() });
        (node, true)
    }

    /// The prediction's waiter, if it has only one, and that can then do nothing but finish.
    fn chain_step(&self, prediction: Id) -> Option<Step> {
        let [step] = self.predictions[prediction as usize].waiters[..] else { return None };
        self.grammar.states[step.state as usize].successors.is_empty().then_some(step)
    }

    fn top_of_chain(&mut self, mut prediction: Id) -> Option<Step> {
        let (mut top, mut climbed) = (None, SmallVec::<[Id; 8]>::new());
        while let Some(step) = self.chain_step(prediction) {
            let known = self.predictions[prediction as usize].top;
            top = known.or(Some(step));
            if known.is_some() {
                break;
            }
            climbed.push(prediction);
            prediction = self.prediction_of(step);
        }
        climbed.iter().for_each(|&prediction| self.predictions[prediction as usize].top = top);
        top
    }

    /// Makes the items and nodes between an item and the nodes at the bottom of its chains. They
    /// can be reached only through this item, so nothing has seen them incomplete.
    pub fn fill_chains(&mut self, top: Id) {
        let mut bottoms = SmallVec::<[Id; 2]>::new();
        self.items[top as usize].links.retain(|link| match *link {
            Link::Chain { node } => {
                bottoms.push(node);
                self.predictions[self.nodes[node as usize].prediction as usize].node = Some(node);
                false
            }
            _ => true,
        });
        for mut node in bottoms {
            while let Some(parent) = self.attach(node, top) {
                node = parent;
            }
        }
    }

    /// Links a node of a chain to what waits for it, and gives the node above if that is new.
    fn attach(&mut self, node: Id, top: Id) -> Option<Id> {
        let Node { prediction, end, .. } = self.nodes[node as usize];
        let step = self.chain_step(prediction)?;
        let (link, prediction) =
            (Link::Node { earlier: step.item, node }, self.prediction_of(step));
        if self.chain_step(prediction).is_none() {
            self.items[top as usize].links.push(link);
            return None;
        }
        let (parent, is_new) = self.find_or_add_node(prediction, end);
        let siblings = &mut self.nodes[parent as usize].items;
        match siblings.iter().find(|&&item| self.items[item as usize].state == step.state) {
            Some(&item) => self.items[item as usize].links.push(link),
            None => {
                siblings.push(self.items.len() as Id);
                self.items.push(Item { state: step.state, prediction, links: [link].into() });
            }
        }
        is_new.then_some(parent)
    }
}
