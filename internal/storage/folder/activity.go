package folder

import "os"

const activityFile = "activity"

// Activity is what keeps the holder of a folder's lock from answering commands.
type Activity string

// The activities. A peer that has started has none.
const (
	NoActivity Activity = ""
	Loading    Activity = "loading"
	Joining    Activity = "joining"
	Compacting Activity = "compacting"
)

// SetActivity is for the holder of the lock. It only improves other commands' messages,
// so it may fail, as on a full disk.
func (f Folder) SetActivity(activity Activity) {
	_ = os.Remove(f.path(activityFile))
	if activity != NoActivity {
		_ = os.WriteFile(f.path(activityFile), []byte(activity+"\n"), 0o600)
	}
}

// Activity ignores what a process that has died has left behind.
func (f Folder) Activity() Activity {
	line, _ := f.readLine(activityFile) // an unreadable one is none
	if line == "" || !f.locked() {
		return NoActivity
	}
	return Activity(line)
}
