//! `check --watch`, with files saved as editors save them.

use std::{
    fs,
    io::{BufRead, BufReader},
    process::Child,
    sync::mpsc,
    time::Duration,
};

use crate::{Folder, example, sidecar};

/// Only a hang reaches this.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Running(pub(crate) Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[test]
fn watching_survives_renames_and_files_that_are_missing_or_broken() {
    let folder = Folder::new();
    let (reader, writer) = std::io::pipe().unwrap();
    let _child = Running(
        sidecar(&folder.path(""), &["check", "--watch", "v1.mini"])
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .spawn()
            .unwrap(),
    );
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(reader).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    let wait_for = |text: &str| {
        while !lines
            .recv_timeout(PATIENCE)
            .unwrap_or_else(|_| panic!("never saw {text}"))
            .contains(text)
        {}
    };
    let save = |name: &str, text: &str| {
        folder.write("draft", text);
        fs::rename(folder.path("draft"), folder.path(name)).unwrap();
    };

    wait_for("0.9603");
    save("v1.mini", &example("paper/v2.mini"));
    wait_for("0.9409  (was 0.9603)");
    fs::remove_file(folder.path("v1.mini")).unwrap();
    wait_for("cannot read v1.mini");
    save("v1.mini", "begin opA() end");
    wait_for("expected `;`");
    save("v1.mini", &example("paper/v1.mini"));
    wait_for("0.9603  (was 0.9409)");
    save("sidecar.toml", "[functions");
    wait_for("not valid TOML");
    save("sidecar.toml", "[defaults]\nsuccess = 0.5");
    wait_for("0.25  (was 0.9603)");
    save("v1.toml", "[defaults]\nsuccess = 1");
    wait_for("1  (was 0.25)");
}
