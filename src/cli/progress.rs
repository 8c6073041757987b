//! The progress bar, on a terminal. A log gets plain lines instead.

use std::sync::Mutex;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::support::locked;

const TEMPLATE: &str = "{spinner} {bar:20} {pos}/{len} {wide_msg}";
const TICK: Duration = Duration::from_millis(100);

pub struct Progress {
    enabled: bool,
    bar: Mutex<Option<ProgressBar>>,
}

impl Progress {
    pub fn shown() -> Self {
        Self {
            enabled: true,
            bar: Mutex::default(),
        }
    }

    pub fn hidden() -> Self {
        Self {
            enabled: false,
            bar: Mutex::default(),
        }
    }

    fn bar(&self) -> Option<ProgressBar> {
        locked(&self.bar).clone()
    }

    pub fn start(&self, recipes: usize) {
        self.clear();
        if !self.enabled {
            return;
        }
        let Ok(style) = ProgressStyle::with_template(TEMPLATE) else {
            return;
        };
        let bar = ProgressBar::new(recipes as u64).with_style(style);
        bar.enable_steady_tick(TICK);
        *locked(&self.bar) = Some(bar);
    }

    /// For work whose length is not known.
    pub fn spin(&self, what: &str) {
        self.clear();
        if self.enabled {
            let bar = ProgressBar::new_spinner().with_message(what.to_owned());
            bar.enable_steady_tick(TICK);
            *locked(&self.bar) = Some(bar);
        }
    }

    pub fn message(&self, text: impl FnOnce() -> String) {
        if let Some(bar) = self.bar() {
            bar.set_message(text());
        }
    }

    pub fn advance(&self) {
        if let Some(bar) = self.bar() {
            bar.inc(1);
        }
    }

    pub fn suspend(&self, print: impl FnOnce()) {
        match self.bar() {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    pub fn clear(&self) {
        if let Some(bar) = locked(&self.bar).take() {
            bar.finish_and_clear();
        }
    }
}
