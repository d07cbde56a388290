// The types that Android's SDK declares in advance, so that AIDL files use them without defining them.

import type { BuiltIn } from '../model.js';

/** The types that loopwire has a codec for, by qualified name. */
export const BUILT_IN_TYPES = new Map<string, BuiltIn>(
  Object.entries<BuiltIn[]>({
    'java.lang': ['String', 'CharSequence'],
    'java.util': ['List', 'Map'],
    'java.io': ['FileDescriptor'],
    'android.os': ['IBinder', 'Bundle', 'PersistableBundle', 'Messenger', 'Message', 'ParcelFileDescriptor'],
  }).flatMap(([prefix, names]) => names.map((name) => [`${prefix}.${name}`, name] as const)),
);

const PARCELABLES = {
  'android.accounts': 'Account AuthenticatorDescription',
  'android.app':
    'Notification NotificationChannel NotificationChannelGroup PendingIntent RemoteAction RemoteInput',
  'android.app.usage': 'UsageEvents UsageStats',
  'android.app.job': 'JobInfo JobParameters',
  'android.appwidget': 'AppWidgetProviderInfo',
  'android.bluetooth': 'BluetoothClass BluetoothDevice BluetoothGattCharacteristic BluetoothGattService',
  'android.bluetooth.le': 'AdvertiseData AdvertiseSettings ScanFilter ScanSettings',
  'android.content':
    'AttributionSource ClipData ClipDescription ComponentName ContentProviderOperation ContentProviderResult ' +
    'ContentValues Intent IntentFilter IntentSender SyncResult',
  'android.content.pm':
    'ActivityInfo ApplicationInfo FeatureInfo PackageInfo PermissionInfo ProviderInfo ResolveInfo ServiceInfo ' +
    'ShortcutInfo Signature',
  'android.content.res': 'AssetFileDescriptor ColorStateList Configuration',
  'android.database': 'CursorWindow',
  'android.graphics': 'Bitmap Insets Point PointF Rect RectF Region',
  'android.graphics.drawable': 'Icon',
  'android.hardware': 'HardwareBuffer',
  'android.hardware.usb': 'UsbAccessory UsbDevice',
  'android.location': 'Address Criteria GnssMeasurementsEvent GnssStatus Location LocationRequest',
  'android.media': 'AudioAttributes AudioFormat MediaDescription MediaMetadata Rating',
  'android.media.session': 'PlaybackState',
  'android.net':
    'DhcpInfo IpPrefix LinkAddress LinkProperties MacAddress RouteInfo Network NetworkCapabilities NetworkInfo NetworkRequest ProxyInfo Uri',
  'android.net.wifi': 'ScanResult SupplicantState WifiConfiguration WifiEnterpriseConfig WifiInfo',
  'android.net.wifi.p2p': 'WifiP2pConfig WifiP2pDevice WifiP2pGroup WifiP2pInfo',
  'android.nfc': 'NdefMessage NdefRecord',
  'android.os':
    'LocaleList ParcelUuid PatternMatcher ResultReceiver SharedMemory UserHandle VibrationEffect WorkSource',
  'android.os.storage': 'StorageVolume',
  'android.print': 'PrintAttributes PrinterId PrinterInfo PrintJobId PrintJobInfo',
  'android.service.notification': 'StatusBarNotification',
  'android.telecom': 'PhoneAccount PhoneAccountHandle',
  'android.telephony':
    'CellIdentity CellInfo NeighboringCellInfo ServiceState SignalStrength SubscriptionInfo',
  'android.util': 'SizeF',
  'android.view': 'DragEvent InputDevice InputEvent KeyEvent MotionEvent Surface SurfaceControl',
  'android.view.accessibility': 'AccessibilityEvent AccessibilityNodeInfo',
  'android.view.inputmethod': 'CompletionInfo EditorInfo ExtractedText InputMethodInfo',
  'android.widget': 'RemoteViews',
};

/** The qualified names of the types that need no import, by their simple names. */
export const PREDECLARED = new Map<string, string>([
  ...Object.entries(PARCELABLES).flatMap(([prefix, names]) =>
    names.split(' ').map((name) => [name, `${prefix}.${name}`] as const),
  ),
  ...Array.from(BUILT_IN_TYPES, ([qualified, name]) => [name, qualified] as const),
]);

/** Whether a qualified name is in one of the platform's packages. */
export function isFrameworkName(name: string): boolean {
  return /^(android|androidx|com\.android|java|javax)\./.test(name);
}
