package pv

import corev1 "k8s.io/api/core/v1"

// volumeType is what one kind of storage can do.
type volumeType struct {
	// name is the field of a volume's spec that selects the type.
	name         string
	modes        modeSet
	recyclable   bool
	mountOptions bool
	// unfenced storage cannot cut off a node that wrongly keeps writing.
	unfenced bool
}

// typeOf returns a volume's row of the table in README.md. A type outside it,
// CSI included, is taken to do everything.
func typeOf(source *corev1.PersistentVolumeSource) volumeType {
	const oneNode, sharedReaders = readWriteOnce, readWriteOnce | readOnlyMany
	switch {
	case source.NFS != nil:
		return volumeType{name: "nfs", modes: allModes, mountOptions: true, recyclable: true}
	case source.AzureFile != nil:
		return volumeType{name: "azureFile", modes: allModes, mountOptions: true}
	case source.Glusterfs != nil:
		return volumeType{name: "glusterfs", modes: allModes, mountOptions: true}
	case source.RBD != nil:
		return volumeType{name: "rbd", modes: sharedReaders, mountOptions: true}
	case source.ISCSI != nil:
		return volumeType{name: "iscsi", modes: sharedReaders, mountOptions: true, unfenced: true}
	case source.FC != nil:
		return volumeType{name: "fc", modes: sharedReaders, unfenced: true}
	case source.AWSElasticBlockStore != nil:
		return volumeType{name: "awsElasticBlockStore", modes: oneNode, mountOptions: true}
	case source.AzureDisk != nil:
		return volumeType{name: "azureDisk", modes: oneNode, mountOptions: true}
	case source.Cinder != nil:
		return volumeType{name: "cinder", modes: oneNode, mountOptions: true}
	case source.GCEPersistentDisk != nil:
		return volumeType{name: "gcePersistentDisk", modes: oneNode, mountOptions: true}
	case source.VsphereVolume != nil:
		return volumeType{name: "vsphereVolume", modes: oneNode, mountOptions: true}
	case source.Local != nil:
		return volumeType{name: "local", modes: oneNode, mountOptions: true}
	case source.HostPath != nil:
		return volumeType{name: "hostPath", modes: oneNode, recyclable: true}
	}
	return volumeType{modes: allModes, mountOptions: true, recyclable: true}
}

// provides counts ReadWriteOncePod as the narrower form of ReadWriteOnce.
func (t volumeType) provides(mode modeSet) bool {
	if mode == readWriteOncePod {
		mode |= readWriteOnce
	}
	return mode == 0 || t.modes&mode != 0
}

// abilities is typeOf, with what the settings say of a CSI driver.
func (s *settings) abilities(source *corev1.PersistentVolumeSource) volumeType {
	t := typeOf(source)
	if source.CSI == nil {
		return t
	}
	t.name = source.CSI.Driver
	driver := s.CSIDrivers[t.name]
	if len(driver.AccessModes) > 0 {
		t.modes = modesOf(driver.AccessModes...)
	}
	if driver.MountOptions != nil {
		t.mountOptions = *driver.MountOptions
	}
	return t
}
