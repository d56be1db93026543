//! Where a trace ends, and when it stops specialising.

use cvjit_vm::Stable;
use cvjit_vm::bytecode::Instruction;
use cvjit_vm::code::Anchor;
use cvjit_vm::stack::{self, COUNTING_UP, Frame, offset_of};
use hashbrown::{HashMap, HashSet};

use super::{Recorder, Reliance};
use crate::ir::Op;
use crate::optimise::LoopContract;

/// A trace that reaches either is cut, and linked to one that starts there.
const MAX_INSTRUCTIONS: usize = 1000;
const MAX_OPS: usize = 1500;
const MAX_INLINED_FRAMES: usize = 16;
/// How many frames of one function a trace holds before a recursive call goes to its entry.
const MAX_RECURSIVE_FRAMES: usize = 2;
/// How many callers that it did not start in a trace returns or yields through. A recursive one
/// counts for more, since following those multiplies traces.
const MAX_UNKNOWN_RETURNS: u32 = 9;
pub(super) const RECURSIVE_RETURN_WEIGHT: u32 = 3;
/// A loop with a constant count of no more than this is unrolled.
const MAX_UNROLLED_PASSES: i64 = 6;
/// Once this many side traces have started at one branch, traces end before it and share the rest.
const MAX_COPIES_OF_BRANCH: u32 = 6;
/// How many shapes or targets get a guard each, before the next trace handles any.
const MAX_GUARD_CHAIN: u32 = 4;
/// After this many misses of any sort, an instruction is left to the interpreter.
const MAX_MISSES: u32 = 10;

/// An instruction, and the call through which it was reached.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BranchKey(Stable<Anchor>, usize);

impl BranchKey {
    pub fn new(anchor: Stable<Anchor>, frame: Frame) -> BranchKey {
        BranchKey(anchor, frame.raw(stack::CONTINUATION))
    }
}

/// What the recorder needs to know of the traces that exist.
pub struct Plan<'a> {
    /// The anchor of the root trace, which this one is unless it is a side trace.
    pub root: Stable<Anchor>,
    pub is_root: bool,
    pub contract: Option<&'a LoopContract>,
    /// For a side trace, what its tree takes for granted.
    pub reliance: Option<&'a Reliance>,
    /// The other loop headers that the root trace runs through.
    pub fused_loops: Option<&'a HashSet<Stable<Anchor>>>,
    /// How many side traces start at each branch.
    pub copies: &'a HashMap<BranchKey, u32>,
    /// The instructions that have not gone as they were recorded.
    pub unpredictable: &'a HashSet<Stable<Anchor>>,
    pub idle_entry: usize,
    /// Whether to wait for a pass that stays in the loop.
    pub can_postpone: bool,
    /// The root trace is at a loop's header, but is not a typical pass of that loop.
    pub wants_better_root: bool,
    /// Traces from this root keep being invalidated, so it assumes nothing of classes.
    pub is_wary: bool,
    pub force_exits: Option<&'a mut u64>,
}

#[derive(Default)]
pub(super) struct Progress {
    /// The program has got somewhere since the last point at which a trace could start.
    pub has_moved: bool,
    instructions: usize,
    /// The loop headers that have been passed, with the number of the frame.
    headers: Vec<(Stable<Anchor>, usize)>,
    pub unknown_returns: u32,
    /// The root trace's loop has ended.
    pub has_left_loop: bool,
}

pub(super) enum Stop {
    /// The trace is back at the root's anchor, in the root's frame.
    CloseLoop,
    /// Go to whatever starts at this anchor.
    Link,
    Postpone,
}

impl Recorder<'_> {
    pub(super) fn advance(&mut self, next: Stable<Anchor>) {
        self.progress.instructions += 1;
        (self.anchor, self.misses, self.progress.has_moved) = (next, 0, true);
        self.has_missed_table = false;
        self.frames.running_mut().set_live(next.get().live());
    }

    pub(super) fn reason_to_stop(&mut self) -> Option<Stop> {
        let is_header = matches!(self.anchor.instruction(), Instruction::Loop {});
        let visit = (self.anchor, self.frames.running().info.number);
        if !self.progress.has_moved {
            self.progress.headers.extend(is_header.then_some(visit));
            return None;
        }
        if self.is_leaving_too_soon() {
            return Some(Stop::Postpone);
        }
        if self.anchor == self.plan.root && self.is_in_root_frame() {
            return Some(Stop::CloseLoop);
        }
        if self.progress.instructions > MAX_INSTRUCTIONS
            || self.builder.len() > MAX_OPS + self.contract.map_or(0, LoopContract::len)
        {
            return Some(Stop::Link);
        }
        if is_header {
            return if self.is_short_constant_loop() { None } else { self.stop_at_header(visit) };
        }
        (self.is_too_deep() || self.is_copied_too_often()).then_some(Stop::Link)
    }

    pub(super) fn is_in_root_frame(&self) -> bool {
        matches!(self.builder.op(self.frames.running().address), Op::Frame)
    }

    pub(super) fn is_leaving_too_soon(&self) -> bool {
        self.plan.can_postpone && self.progress.has_left_loop
    }

    fn stop_at_header(&mut self, visit: (Stable<Anchor>, usize)) -> Option<Stop> {
        // The loops of a generator and its consumer are one cycle, and belong in one trace.
        let info = self.frames.running().info;
        let is_fused = (info.code.is_generator || info.is_consumer)
            && !self.is_in_root_frame()
            && self
                .plan
                .fused_loops
                .map_or(self.is_loop_root(), |loops| loops.contains(&self.anchor));
        let has_trace =
            self.anchor.entry.get() != self.plan.idle_entry || self.anchor == self.plan.root;
        if self.progress.headers.contains(&visit) || has_trace && !is_fused {
            // It may be the header of the loop around this one, or a generator may seldom repeat it.
            let may_be_untypical = self.plan.can_postpone && (self.is_in_root_frame() || is_fused);
            return Some(if may_be_untypical { Stop::Postpone } else { Stop::Link });
        }
        self.progress.has_left_loop |= self.is_in_root_frame();
        self.progress.headers.push(visit);
        self.notes.loops.extend((self.anchor != self.plan.root).then_some(self.anchor));
        None
    }

    fn is_loop_root(&self) -> bool {
        self.plan.is_root
            && self.anchor != self.plan.root
            && matches!(self.plan.root.instruction(), Instruction::Loop {})
    }

    fn is_short_constant_loop(&mut self) -> bool {
        let Instruction::Resume { site, .. } = self.anchor.next().instruction() else {
            return false;
        };
        let Some(handle) = self.anchor.code.site(site).handle else { return false };
        let frame = self.frames.running();
        let constant =
            |index| self.builder.as_constant(frame.cached(offset_of(handle.plus(index)))?);
        match [0, 1, 2].map(constant) {
            [Some(kind), Some(last), Some(limit)] => {
                kind == COUNTING_UP.bits() as i64
                    && limit.saturating_sub(last) / 2 <= MAX_UNROLLED_PASSES
            }
            _ => false,
        }
    }

    /// Whether the function that has just been called should not be inlined.
    fn is_too_deep(&self) -> bool {
        let code = self.anchor.code;
        let recursive = || self.frames.active().filter(|frame| frame.info.code == code).count();
        self.anchor.index == 0
            && (recursive() > MAX_RECURSIVE_FRAMES
                || self.frames.active().count() > MAX_INLINED_FRAMES)
    }

    /// Keeps the code for a run of unbiased branches linear in their number. Loops and functions
    /// still get one whole path.
    fn is_copied_too_often(&self) -> bool {
        let is_main_path = self.plan.is_root
            && (self.plan.root.index == 0
                || matches!(self.plan.root.instruction(), Instruction::Loop {}));
        let key = BranchKey::new(self.anchor, self.frames.running().concrete);
        !is_main_path
            && self.progress.instructions > 0
            && self.plan.copies.get(&key).is_some_and(|&copies| copies >= MAX_COPIES_OF_BRANCH)
    }

    pub(super) fn should_step(&self) -> bool {
        self.misses > MAX_MISSES || self.plan.unpredictable.contains(&self.anchor)
    }

    /// Whether this instruction should now handle any shape or target, and not guard on one more.
    pub(super) fn is_megamorphic(&mut self, is_known_to_be: bool) -> bool {
        let is_megamorphic =
            is_known_to_be || self.has_missed_table || self.misses >= MAX_GUARD_CHAIN;
        self.notes.megamorphic.extend(is_megamorphic.then_some(self.anchor));
        is_megamorphic
    }

    /// Whether to return or yield through an indirect jump, and not follow one more caller.
    pub(super) fn should_return_indirectly(&self) -> bool {
        self.misses >= MAX_GUARD_CHAIN - 1 || self.progress.unknown_returns >= MAX_UNKNOWN_RETURNS
    }
}
