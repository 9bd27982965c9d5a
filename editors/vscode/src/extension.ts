import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

import { Reports } from "./report";

let client: LanguageClient | undefined;
/** Restarts take turns, so that two servers never run at once. */
let restarting = Promise.resolve();

function program(): string {
  return vscode.workspace.getConfiguration("dep").get("path", "depc");
}

async function stop(): Promise<void> {
  const old = client;
  client = undefined;
  // A server that has died cannot be shut down, and need not be.
  await old?.dispose().catch(() => undefined);
}

async function start(watcher: vscode.FileSystemWatcher): Promise<void> {
  client = new LanguageClient(
    "dep",
    "dep",
    { command: program(), args: ["lsp"] },
    {
      documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "dep" })),
      synchronize: { fileEvents: watcher },
      initializationOptions: { inlineValues: vscode.workspace.getConfiguration("dep").get("inlineValues", true) },
    },
  );
  try {
    await client.start();
  } catch {
    void vscode.window.showErrorMessage(`Cannot start "${program()} lsp". Install depc, or set dep.path.`);
  }
}

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const watcher = vscode.workspace.createFileSystemWatcher("**/*.{dep,xml,dft,pnml,pnpro,csv,tsv,txt,xlsx}");
  const reports = new Reports();
  const restart = () => (restarting = restarting.then(stop).then(() => start(watcher)));
  context.subscriptions.push(
    watcher,
    reports,
    vscode.commands.registerCommand("dep.restartServer", restart),
    vscode.commands.registerCommand("dep.openReport", (model?: vscode.Uri) => reports.open(program(), model)),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("dep")) {
        void restart();
      }
    }),
  );
  await restart();
}

export function deactivate(): Promise<void> {
  return restarting.then(stop);
}
