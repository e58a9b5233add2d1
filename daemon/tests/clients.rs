//! The blocking and the async client, against the real daemon.
#![allow(clippy::unwrap_used, clippy::panic)]

use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::Duration;

use djauth_client::api::auth::{Authenticate, HasPerm};
use djauth_client::api::error;
use djauth_client::api::groups::CreateGroup;
use djauth_client::api::operations::Events;
use djauth_client::api::users::{CreateUser, ShowUser};
use djauth_client::{AsyncClient, Client, Error};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;
use tempfile::TempDir;

const REPLY_TIMEOUT: Option<Duration> = Some(Duration::from_secs(120));
const MOMENT: Duration = Duration::from_millis(50);

struct Daemon {
    process: Child,
    dir: TempDir,
    /// Without it the signals go to standard error.
    _syslog: UnixDatagram,
}

impl Daemon {
    /// With the user ada, who may log in and may not use sudo.
    fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        for name in ["djauth.toml", "passwd", "group"] {
            std::fs::write(dir.path().join(name), "").unwrap();
        }
        let _syslog = UnixDatagram::bind(dir.path().join("log")).unwrap();
        let daemon = Self { process: Self::start(&dir), dir, _syslog };
        let ada = CreateUser::new("ada").perms(["djauth.login".to_owned()]);
        daemon.client().call(&ada).unwrap();
        daemon
    }

    fn start(dir: &TempDir) -> Child {
        let path = dir.path().join("notify");
        let notify = UnixDatagram::bind(&path).unwrap();
        let process = Command::new(env!("CARGO_BIN_EXE_djauthd"))
            .args(["--config=djauth.toml", "--etc-dir=.", "--syslog-socket=log"])
            .args(["--state-dir=state", "--runtime-dir=run"])
            .current_dir(dir)
            .env("NOTIFY_SOCKET", &path)
            .spawn();
        notify.set_read_timeout(REPLY_TIMEOUT).unwrap();
        notify.recv(&mut [0; 256]).unwrap();
        std::fs::remove_file(path).unwrap();
        process.unwrap()
    }

    fn stop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    fn restart(&mut self) {
        self.stop();
        self.process = Self::start(&self.dir);
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.process.id().cast_signed())
    }

    fn freeze(&self) {
        kill(self.pid(), Signal::SIGSTOP).unwrap();
        waitpid(self.pid(), Some(WaitPidFlag::WUNTRACED)).unwrap();
    }

    fn thaw(&self) {
        kill(self.pid(), Signal::SIGCONT).unwrap();
    }

    fn socket(&self) -> PathBuf {
        self.dir.path().join("run/admin.sock")
    }

    fn client(&self) -> Client {
        Client::connect_to(self.socket(), REPLY_TIMEOUT).unwrap()
    }

    async fn async_client(&self) -> AsyncClient {
        AsyncClient::connect_to(self.socket(), REPLY_TIMEOUT).await.unwrap()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.stop();
    }
}

fn ada_has(perm: &str) -> HasPerm {
    HasPerm::new(perm).username("ada")
}

fn refusal<T>(result: Result<T, Error>) -> String {
    let Err(Error::Refused(refusal)) = result else { panic!("it was not refused") };
    refusal.name
}

#[test]
fn blocking_calls_go_on_after_a_refusal_and_a_restart() {
    let mut daemon = Daemon::new();
    let mut client = daemon.client();
    client.call(&CreateUser::new("bob").password("correct horse")).unwrap();
    for (password, accepted) in [("correct horse", true), ("wrong", false)] {
        let reply = client.call(&Authenticate::new().username("bob").password(password)).unwrap();
        assert_eq!((reply.authenticated, reply.user.is_some()), (accepted, accepted));
    }
    assert_eq!(refusal(client.call(&ShowUser::new().username("eve"))), error::NOT_FOUND);
    assert!(client.call(&ada_has("djauth.login")).unwrap().allowed);

    daemon.restart();
    assert!(matches!(client.call(&ada_has("djauth.login")), Err(Error::Io(_))));
    assert!(client.call(&ada_has("djauth.login")).unwrap().allowed);
}

#[test]
fn a_late_yes_does_not_answer_the_next_blocking_call() {
    let daemon = Daemon::new();
    let mut client = daemon.client();
    daemon.freeze();
    client.set_timeout(Some(MOMENT));
    assert!(matches!(client.call(&ada_has("djauth.login")), Err(Error::Io(_))));
    daemon.thaw();
    client.set_timeout(REPLY_TIMEOUT);
    assert!(!client.call(&ada_has("djauth.sudo")).unwrap().allowed);
}

#[test]
fn a_blocking_stream_can_be_left_early() {
    let daemon = Daemon::new();
    let mut client = daemon.client();
    let mut events = client.stream(&Events::new().recent(false).follow(true)).unwrap();
    assert_eq!(events.next().unwrap().unwrap().signal, "listening");
    daemon.client().call(&CreateGroup::new("ops")).unwrap();
    assert_eq!(events.next().unwrap().unwrap().signal, "admin_change");
    drop(events);
    assert!(client.call(&ada_has("djauth.login")).unwrap().allowed);
}

#[tokio::test]
async fn async_clients_on_one_thread_each_get_their_own_answers() {
    let daemon = Daemon::new();
    let mut tasks = tokio::task::JoinSet::new();
    for number in 0..32 {
        let mut client = daemon.async_client().await;
        tasks.spawn(async move {
            let call = CreateUser::new(format!("user{number}"));
            assert_eq!(client.call(&call).await.unwrap().user.username, call.username);
            assert_eq!(refusal(client.call(&call).await), error::ALREADY_EXISTS);
            assert!(client.call(&ada_has("djauth.login")).await.unwrap().allowed);
        });
    }
    tasks.join_all().await;
}

#[tokio::test]
async fn a_cancelled_yes_does_not_answer_the_next_async_call() {
    let daemon = Daemon::new();
    let mut client = daemon.async_client().await;
    daemon.freeze();
    assert!(tokio::time::timeout(MOMENT, client.call(&ada_has("djauth.login"))).await.is_err());
    daemon.thaw();
    assert!(!client.call(&ada_has("djauth.sudo")).await.unwrap().allowed);
}

#[tokio::test]
async fn an_async_stream_loses_nothing_to_a_cancelled_wait_and_ends_with_the_daemon() {
    let mut daemon = Daemon::new();
    let mut client = daemon.async_client().await;
    let mut events = client.stream(&Events::new().recent(false).follow(true)).await.unwrap();
    assert_eq!(events.next().await.unwrap().unwrap().signal, "listening");
    assert!(tokio::time::timeout(MOMENT, events.next()).await.is_err());
    daemon.async_client().await.call(&CreateGroup::new("ops")).await.unwrap();
    assert_eq!(events.next().await.unwrap().unwrap().signal, "admin_change");

    daemon.restart();
    assert!(matches!(events.next().await, Some(Err(Error::Io(_)))));
    assert!(events.next().await.is_none());
    assert!(client.call(&ada_has("djauth.login")).await.unwrap().allowed);
}
