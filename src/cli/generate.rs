//! `polgate generate`: the manual page and shell completions, made from the command line's own definition.

use std::io::{self, Write};

use clap::{Command, CommandFactory, ValueEnum};
use clap_complete::Shell;
use clap_mangen::Man;

use super::{Cli, Outcome};

#[derive(clap::Args)]
pub struct Args {
    what: Product,
}

#[derive(Clone, Copy, ValueEnum)]
enum Product {
    /// The manual page, in roff
    Man,
    Bash,
    Zsh,
    Fish,
}

const CLOSING_SECTIONS: &str = r".SH EXIT STATUS
0 for success; 1 if the job ran and failed; 2 for bad usage or a file that cannot be used.
.SH SIGNALS
To \fBpolgate run\fR, SIGHUP means reload and SIGUSR1 drain.
SIGTERM and SIGINT release every PTT and clear every call.
.SH ENVIRONMENT
.TP
\fBPOLGATE__\fITABLE\fB__\fIKEY\fR
Overrides a key of the configuration, as in \fBPOLGATE__CONSOLE__LISTEN\fR.
.TP
\fBPOLGATE_TOKEN\fR
The console's token, for the commands that talk to a running gateway.
.TP
\fBRUST_LOG\fR
What is logged, such as \fBdebug\fR.
.SH FILES
The Debian package's service reads \fI/etc/polgate/polgate.toml\fR and keeps its records in \fI/var/lib/polgate\fR.
The full manual is in \fI/usr/share/doc/polgate\fR.
";

pub fn run(args: Args) -> Outcome {
    // In memory first, since clap_complete panics if a write fails.
    let mut text = Vec::new();
    let mut complete = |shell| clap_complete::generate(shell, &mut Cli::command(), "polgate", &mut text);
    match args.what {
        Product::Bash => complete(Shell::Bash),
        Product::Zsh => complete(Shell::Zsh),
        Product::Fish => complete(Shell::Fish),
        Product::Man => manual(&mut text)?,
    }
    Ok(io::stdout().write_all(&text)?)
}

/// One page for every command.
fn manual(out: &mut Vec<u8>) -> io::Result<()> {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    let page = Man::new(root.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    writeln!(out, ".SH COMMANDS")?;
    root.get_subcommands().try_for_each(|command| describe(command, out))?;
    out.write_all(CLOSING_SECTIONS.as_bytes())
}

fn describe(command: &Command, out: &mut Vec<u8>) -> io::Result<()> {
    let page = Man::new(command.clone().mut_args(|arg| if arg.get_id() == "help" { arg.hide(true) } else { arg }));
    let mut sections = Vec::new();
    page.render_description_section(&mut sections)?;
    page.render_options_section(&mut sections)?;
    writeln!(out, ".SS \"{}\"", command.get_bin_name().unwrap_or(command.get_name()))?;
    let usage = command.clone().render_usage().to_string().replace('-', r"\-");
    writeln!(out, ".B {}", usage.trim_start_matches("Usage: ").replace('\n', " "))?;
    for line in String::from_utf8_lossy(&sections).lines() {
        // The page's own sections become paragraphs of this one.
        writeln!(out, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
    }
    command.get_subcommands().try_for_each(|inner| describe(inner, out))
}
