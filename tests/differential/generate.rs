//! Makes a valid, terminating program from a seed, by filling in the rules of the grammar.

use fastrand::Rng;

use crate::grammar::flags;
use crate::grammar::{CALLS, FEATURES, Filling, Flags, GRAMMAR, Hole, PLACES, Piece, Rule, Sort};
use crate::tree::Tree;

const LIBRARY: [&str; 6] = ["Sys", "Array", "Maths", "Exceptions", "Functional", "Sort"];
/// How many loops and generators may be inside one another, besides the hot loop.
const MAX_REPEATS: u32 = 2;
const MAX_DEFINITIONS_OF_A_SORT: usize = 6;

pub fn generate(seed: u64) -> Tree {
    let mut random = Rng::with_seed(seed);
    let odds = random.u32(2..=4);
    let features = FEATURES.split_whitespace().filter(|_| random.u32(..6) < odds).map(flags);
    let place = Place { flags: features.sum::<Flags>() | flags(CALLS), ..Place::default() };
    let size = if random.u32(..16) == 0 { 250 } else { random.i32(20..90) };
    let scopes = vec![Scope::default()];
    let mut generator = Generator { random, size, scopes, definitions: Vec::new(), names: 0 };
    let main = generator.fill("program", &place, "main");
    let mut lines = generator.scopes.remove(0).declarations;
    lines.push(main);
    let text = Tree::Lines(lines.clone()).to_string();
    let used = LIBRARY.iter().filter(|module| text.contains(&format!("{module}::")));
    lines.splice(0..0, used.map(|module| Tree::Text(format!("import {module}"))));
    Tree::Lines(lines)
}

struct Generator {
    random: Rng,
    /// How many more rules may be chosen before there are only leaves.
    size: i32,
    /// The module, and then each function that is being made.
    scopes: Vec<Scope>,
    definitions: Vec<Definition>,
    names: usize,
}

#[derive(Default)]
struct Scope {
    nonlocals: Vec<String>,
    declarations: Vec<Tree>,
    variables: Vec<Variable>,
}

#[derive(Clone)]
struct Variable {
    name: String,
    sort: Sort,
}

/// A finished top-level definition, and the place for which it was made.
struct Definition {
    variable: Variable,
    place: Place,
}

/// What is known at a hole.
#[derive(Clone, Default)]
struct Place {
    flags: Flags,
    depth: u32,
    repeats: u32,
    /// The names from the templates around it. They are never assigned, so loops end.
    bound: Vec<Variable>,
    /// The first scope after the module's whose variables can be seen.
    outermost_function: usize,
}

impl Generator {
    /// Chooses a rule and fills it in. `own_name` is its `$0`.
    fn fill(&mut self, sort: Sort, place: &Place, own_name: &str) -> Tree {
        let rule = self.choose(sort, place);
        let mut names = vec![own_name.to_owned(); 4];
        let mut bound = Vec::new();
        for piece in &rule.pieces {
            if let &Piece::Name(number, Some(sort)) = piece {
                names[number] = self.new_name(sort);
                bound.push(Variable { name: names[number].clone(), sort });
            }
        }
        let repeats = place.repeats + u32::from(rule.repeats);
        let place = Place { depth: place.depth + 1, repeats, ..place.clone() };
        let parts = rule.pieces.iter().map(|piece| match piece {
            Piece::Text(text) => Tree::Text((*text).into()),
            Piece::Name(number, _) => Tree::Text(names[*number].clone()),
            Piece::Hole(hole) => {
                let filled = self.fill_hole(hole, place.clone(), &bound);
                if let (Some(number), Tree::Text(name)) = (hole.number, &filled) {
                    names[number] = name.clone();
                }
                filled
            }
        });
        Tree::Rule(sort, parts.collect())
    }

    fn choose(&mut self, sort: Sort, place: &Place) -> &'static Rule {
        let rules = GRAMMAR.get(sort).unwrap_or_else(|| panic!("no sort is called {sort}"));
        let applies = |rule: &&Rule| {
            rule.weight > 0
                && rule.needs & !place.flags == 0
                && !(rule.repeats && place.repeats >= MAX_REPEATS)
        };
        let mut rules: Vec<_> = rules.iter().filter(applies).collect();
        if rules.iter().any(|rule| rule.is_leaf) {
            self.size -= 1;
            if self.size < 0 || self.random.u32(4..20) < place.depth {
                rules.retain(|rule| rule.is_leaf);
            }
        }
        let mut ticket = self.random.u32(..rules.iter().map(|rule| rule.weight).sum::<u32>());
        let is_drawn =
            |rule: &&Rule| ticket.checked_sub(rule.weight).map(|rest| ticket = rest).is_none();
        rules.into_iter().find(is_drawn).expect("the ticket is below the total")
    }

    fn fill_hole(&mut self, hole: &Hole, mut place: Place, bound: &[Variable]) -> Tree {
        use Filling::*;
        match hole.filling {
            Inline => place.flags &= !flags(PLACES) | flags("hot self"),
            Body => place.flags = place.flags & (!flags(PLACES) | flags("hot")) | flags("assign"),
            _ => {}
        }
        place.flags = (place.flags | hole.sets) & !hole.clears;
        if let Bound | Inline | Lines | Body = hole.filling {
            place.bound.extend_from_slice(bound);
        }
        match hole.filling {
            Plain | Bound | Inline => self.fill(hole.sort, &place, ""),
            Lines => Tree::Lines(self.lines(hole.sort, &place)),
            Body => self.body(hole.sort, &place),
            Read | Write => Tree::Text(self.variable(hole.sort, &place, hole.filling == Write)),
            Define | Need => Tree::Text(self.definition(hole.sort, &place, hole.filling == Need)),
        }
    }

    fn lines(&mut self, sort: Sort, place: &Place) -> Vec<Tree> {
        let most = match sort {
            "statement" if place.depth < 4 => 6,
            "statement" | "member" if self.size > 0 => 3,
            _ => 1,
        };
        (0..self.random.usize(1..=most)).map(|_| self.fill(sort, place, "")).collect()
    }

    fn body(&mut self, sort: Sort, place: &Place) -> Tree {
        self.scopes.push(Scope::default());
        let mut statements = self.lines(sort, place);
        if place.depth == 1 {
            statements.extend(self.report(place));
        }
        let scope = self.scopes.pop().expect("it was pushed above");
        let nonlocals = scope.nonlocals.iter().map(|name| Tree::Text(format!("nonlocal {name}")));
        Tree::Lines(nonlocals.chain(scope.declarations).chain(statements).collect())
    }

    /// The lines that end `main`, and print all that it can see.
    fn report(&mut self, place: &Place) -> Vec<Tree> {
        let defined = self.definitions.iter().map(|definition| &definition.variable);
        let variables = defined.chain(self.scopes.iter().flat_map(|scope| &scope.variables));
        let shown: Vec<_> = variables
            .filter_map(|variable| Some((related("show", variable.sort)?, variable.name.clone())))
            .collect();
        shown.iter().map(|(sort, name)| self.fill(sort, place, name)).collect()
    }

    /// Picks a variable that can be seen, or declares one in a scope that can.
    fn variable(&mut self, sort: Sort, place: &Place, is_written: bool) -> String {
        let innermost = self.scopes.len() - 1;
        let functions = place.outermost_function.max(1)..=innermost;
        let scopes: Vec<_> = [0].into_iter().chain(functions).collect();
        let declared = scopes.iter().flat_map(|&scope| {
            self.scopes[scope].variables.iter().map(move |variable| (scope, variable))
        });
        let bound =
            place.bound.iter().filter(|_| !is_written).map(|variable| (innermost, variable));
        let known: Vec<_> = declared.chain(bound).filter(|(_, known)| known.sort == sort).collect();
        let initial =
            related("new", sort).filter(|_| self.random.usize(..=2 * known.len().pow(2)) == 0);
        let (scope, name) = match initial {
            Some(initial) => {
                let is_local = self.random.u32(..4) > 0;
                let scope =
                    if is_local { scopes.last().copied() } else { self.random.choice(scopes) };
                let scope = scope.expect("the module can always be seen");
                (scope, self.declare(sort, initial, scope, place))
            }
            None => {
                let (scope, variable) = self.random.choice(known).expect("the template bound one");
                (scope, variable.name.clone())
            }
        };
        let nonlocals = &mut self.scopes[innermost].nonlocals;
        if is_written && scope != innermost && !nonlocals.contains(&name) {
            nonlocals.push(name.clone());
        }
        name
    }

    fn declare(&mut self, sort: Sort, initial: Sort, scope: usize, place: &Place) -> String {
        let name = self.new_name(sort);
        let value = self.fill(initial, place, "");
        let scope = &mut self.scopes[scope];
        scope
            .declarations
            .push(Tree::Rule("declaration", vec![Tree::Text(format!("{name} := ")), value]));
        scope.variables.push(Variable { name: name.clone(), sort });
        name
    }

    /// Picks a definition that loops and calls no more than this place may, or makes one.
    fn definition(&mut self, sort: Sort, place: &Place, is_unique: bool) -> String {
        let fits = |made_for: &Place| {
            let calls_more = made_for.flags & !place.flags & flags(CALLS) != 0;
            // Naming a class calls none of its methods.
            is_unique || sort == "subclass" || !calls_more && made_for.repeats >= place.repeats
        };
        let known: Vec<_> = (self.definitions.iter())
            .filter(|known| known.variable.sort == sort && fits(&known.place))
            .collect();
        let wants_another = !is_unique
            && self.size > 0
            && self.random.usize(..MAX_DEFINITIONS_OF_A_SORT + 4) >= known.len() + 4;
        if let Some(known) = self.random.choice(known).filter(|_| !wants_another) {
            return known.variable.name.clone();
        }
        let name = if is_unique { sort.to_owned() } else { self.new_name(sort) };
        let place = Place {
            flags: place.flags & !flags(PLACES),
            bound: Vec::new(),
            outermost_function: self.scopes.len(),
            ..*place
        };
        let tree = self.fill(sort, &place, &name);
        self.scopes[0].declarations.push(tree);
        self.definitions
            .push(Definition { variable: Variable { name: name.clone(), sort }, place });
        name
    }

    fn new_name(&mut self, sort: Sort) -> String {
        self.names += 1;
        format!("{sort}{}", self.names)
    }
}

/// The sort called `prefix_sort`, if the grammar has one.
fn related(prefix: &str, sort: Sort) -> Option<Sort> {
    GRAMMAR.get_key_value(format!("{prefix}_{sort}").as_str()).map(|(&sort, _)| sort)
}
