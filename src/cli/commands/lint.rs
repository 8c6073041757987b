use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{Line, STRONG};
use crate::error::Result;
use crate::workflows::upkeep;

pub fn run(context: &Context) -> Result<Exit> {
    let findings = upkeep::lint(&context.project()?)?;
    context.out.json(&json!({"findings": findings}));
    context.out.show(findings.iter().map(|finding| {
        let line = finding
            .line
            .map(|line| format!(":{line}"))
            .unwrap_or_default();
        Line::styled(STRONG, format_args!("{}{line}", finding.file))
            .then(format_args!(": {}", finding.message))
    }));
    Ok(Exit::failed_if(!findings.is_empty()))
}
