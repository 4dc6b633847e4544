//! A child that cannot outlive this process.
//!
//! The child shares a process group with a shell that reads a pipe from us. A line makes the shell
//! terminate the group, and the end of the pipe makes it kill the group. The system closes the pipe
//! however we die. No process id is ever stored, so no stranger can be signalled by mistake, and
//! the terminal's Ctrl-C reaches only us, which lets us choose the order of stopping.

use std::io::{self, PipeWriter};
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::process::{Child, ChildStdin, Command};

const KEEPER: &str = r#"trap '' TERM
while read -r _; do kill -s TERM 0; done
[ -z "$1" ] || rm -rf -- "$1"
kill -s KILL 0"#;
/// How long the child has to stop by itself before it is killed.
const GRACE: Duration = Duration::from_secs(10);

pub(super) struct Leashed {
    child: Child,
    keeper: Child,
    pipe: Option<ChildStdin>,
}

impl Leashed {
    /// Starts `command` with its stdout and stderr going to `output`. `scratch` goes when it does.
    pub(super) fn spawn(
        mut command: Command,
        output: PipeWriter,
        scratch: Option<&Path>,
    ) -> io::Result<Self> {
        let mut keeper = Command::new("/bin/sh")
            .args(["-c", KEEPER, "orrery-keeper"])
            .args(scratch)
            .env_clear()
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        let group = keeper.id().ok_or_else(|| io::Error::other("/bin/sh exited at once"))?;
        let child = command
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output)
            .process_group(group.cast_signed())
            .kill_on_drop(true)
            .spawn()?;
        Ok(Self { child, pipe: keeper.stdin.take(), keeper })
    }

    /// Waits for the child to end, and says how it did. Without its keeper it could outlive us, so
    /// the keeper's end counts too.
    pub(super) async fn exit(&mut self) -> String {
        tokio::select! {
            biased;
            status = self.child.wait() => status.map_or_else(|e| e.to_string(), |s| s.to_string()),
            _ = self.keeper.wait() => "the shell that guards it was killed".to_owned(),
        }
    }

    /// Asks the child to stop, then makes it.
    pub(super) async fn stop(mut self) {
        let asked = match &mut self.pipe {
            Some(pipe) => pipe.write_all(b"\n").await.is_ok(),
            None => false,
        };
        if !asked || tokio::time::timeout(GRACE, self.child.wait()).await.is_err() {
            // This fails only if the child has ended after all.
            let _ = self.child.kill().await;
        }
        // This ends whatever is left of the group.
        drop(self.pipe);
        let _ = self.keeper.wait().await;
    }
}
