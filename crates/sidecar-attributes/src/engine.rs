//! Either engine, as a running rule holds it.

use parking_lot::Mutex;

use crate::{
    environment::Environment, globals::Indexes, memo::slots::Caller, paper::state::PaperEngine,
    settings::Setting, shared::Shared, symbol::Symbols,
};

#[derive(Clone, Copy)]
pub(crate) enum Engine<'a> {
    Salsa(&'a Caller<'a>),
    Paper(&'a PaperEngine),
}

impl<'a> Engine<'a> {
    pub(crate) fn setting<K: Setting>(self, key: K) -> Shared<K::Value> {
        match self {
            Self::Salsa(caller) => caller.setting(key),
            Self::Paper(engine) => engine.settings().read(&key),
        }
    }

    pub(crate) fn environment(self) -> &'a Environment {
        match self {
            Self::Salsa(caller) => &caller.store.environment,
            Self::Paper(engine) => &engine.environment,
        }
    }

    pub(crate) fn symbols(self) -> &'a Symbols {
        &self.environment().symbols
    }

    pub(crate) fn indexes(self) -> &'a Mutex<Indexes> {
        &self.environment().indexes
    }

    pub(crate) fn count_evaluation(self) {
        match self {
            Self::Salsa(caller) => caller.store.count_evaluation(),
            Self::Paper(engine) => engine.count_evaluation(),
        }
    }

    pub(crate) fn check_cancelled(self) {
        if let Self::Salsa(caller) = self {
            caller.db.unwind_if_revision_cancelled();
        }
    }
}
