//! Where splices run: a VM like the program's own, but another, made when the first one needs it.

use cvjit_frontend::meta::{Report, Splice, Stage};

use crate::session::Session;

pub struct LazyStage<F> {
    start: F,
    session: Option<Session>,
}

impl<F: FnMut() -> Session> LazyStage<F> {
    pub fn new(start: F) -> LazyStage<F> {
        LazyStage { start, session: None }
    }
}

impl<F: FnMut() -> Session> Stage for LazyStage<F> {
    fn run(&mut self, splice: Splice) -> Report {
        cvjit_stdlib::run_splice(self.session.get_or_insert_with(&mut self.start).vm(), splice)
    }
}
