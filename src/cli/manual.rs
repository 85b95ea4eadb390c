//! `euvdfm completions` and `euvdfm man`.

use std::io::{self, Write};
use std::path::Path;

use clap::Args;
use clap_complete::Shell;
use clap_mangen::Man;

use super::outputs::Outputs;
use super::{Global, Outcome, command};
use crate::error::Result;

#[derive(Args)]
pub struct CompletionsArgs {
    /// The shell to complete in
    shell: Shell,
}

pub fn completions(args: &CompletionsArgs, global: &Global) -> Result<Outcome> {
    print(global, |out| {
        clap_complete::generate(args.shell, &mut command(), "euvdfm", out);
        Ok(())
    })
}

pub fn man(global: &Global) -> Result<Outcome> {
    let mut command = command().disable_help_subcommand(true);
    command.build();
    print(global, |out| {
        let commands = describe(&command)?;
        let page = Man::new(command);
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        page.render_options_section(out)?;
        page.render_extra_section(out)?;
        out.write_all(commands.as_bytes())
    })
}

/// One page holds every command, so that one file installs the whole manual.
fn describe(command: &clap::Command) -> io::Result<String> {
    if command.has_subcommands() {
        return command.get_subcommands().map(describe).collect();
    }
    let page = Man::new(command.clone().mut_args(|arg| if arg.is_global_set() { arg.hide(true) } else { arg }));
    let mut text = Vec::new();
    page.render_description_section(&mut text)?;
    page.render_options_section(&mut text)?;
    let name = command.get_bin_name().unwrap_or(command.get_name()).to_uppercase();
    Ok(format!(".SH \"{name}\"\n{}", String::from_utf8_lossy(&text).replace(".SH ", ".SS ")))
}

fn print(global: &Global, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Outcome> {
    let mut outputs = Outputs::new(global);
    outputs.stream(Path::new("-"), write)?;
    outputs.finish(&serde_json::json!({}), "")?;
    Ok(Outcome::Done)
}
