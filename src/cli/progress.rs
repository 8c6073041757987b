//! The line that says on a terminal what goes on. It appears whenever nothing has been printed for a
//! moment, so no command has to ask for it. A log gets plain lines instead.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::support::{locked, terminal};

const WITH_COUNT: &str = "{spinner} {bar:20} {pos}/{len} {wide_msg}";
const WITHOUT_COUNT: &str = "{spinner} {wide_msg}";
const TICK: Duration = Duration::from_millis(100);
/// A command that is quicker shows none.
const PATIENCE: Duration = Duration::from_millis(300);

/// `None` if it is hidden.
pub struct Progress(Option<Arc<Mutex<Line>>>);

struct Line {
    /// What it says if no part of the command says more.
    command: String,
    activity: Option<String>,
    /// How many recipes are done, of how many.
    count: Option<(u64, u64)>,
    /// When something else was last printed. `None` while the terminal is not ours.
    quiet_since: Option<Instant>,
    drawn: Option<ProgressBar>,
}

impl Line {
    fn draw(&mut self) {
        let template = if self.count.is_some() {
            WITH_COUNT
        } else {
            WITHOUT_COUNT
        };
        if self.quiet_since.is_some_and(|it| it.elapsed() > PATIENCE)
            && let Ok(style) = ProgressStyle::with_template(template)
        {
            let bar = self.drawn.get_or_insert_with(ProgressBar::new_spinner);
            let (done, all) = self.count.unwrap_or_default();
            bar.set_style(style);
            bar.update(|it| {
                it.set_len(all);
                it.set_pos(done);
            });
            bar.set_message(self.activity.as_ref().unwrap_or(&self.command).clone());
        }
    }

    fn erase(&mut self) {
        if let Some(bar) = self.drawn.take() {
            bar.finish_and_clear();
        }
    }
}

impl Progress {
    pub fn shown(command: String) -> Self {
        let line = Arc::new(Mutex::new(Line {
            command,
            activity: None,
            count: None,
            quiet_since: Some(Instant::now()),
            drawn: None,
        }));
        let (to_erase, to_draw) = (line.clone(), line.clone());
        terminal::before_lending(move || locked(&to_erase).erase());
        let _ = std::thread::Builder::new().spawn(move || {
            loop {
                terminal::unless_lent(|| locked(&to_draw).draw());
                std::thread::sleep(TICK);
            }
        });
        Self(Some(line))
    }

    pub fn hidden() -> Self {
        Self(None)
    }

    pub fn is_shown(&self) -> bool {
        self.0.is_some()
    }

    fn change(&self, change: impl FnOnce(&mut Line)) {
        if let Some(line) = &self.0 {
            change(&mut locked(line));
        }
    }

    pub fn start(&self, recipes: usize) {
        self.change(|line| {
            line.activity = None;
            line.count = Some((0, recipes as u64)).filter(|_| recipes > 0);
        });
    }

    pub fn message(&self, text: impl FnOnce() -> String) {
        self.change(|line| line.activity = Some(text()));
    }

    pub fn advance(&self) {
        self.change(|line| match &mut line.count {
            Some((done, all)) if *done + 1 < *all => *done += 1,
            _ => (line.count, line.activity) = (None, None),
        });
    }

    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        let Some(line) = &self.0 else {
            return print();
        };
        let mut line = locked(line);
        line.erase();
        let result = print();
        line.quiet_since = line.quiet_since.map(|_| Instant::now());
        result
    }

    /// For the rest of the command.
    pub fn stop(&self) {
        self.change(|line| {
            line.erase();
            line.quiet_since = None;
        });
    }
}
